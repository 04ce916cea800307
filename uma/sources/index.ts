import { existsSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import type { Translation } from '../../model/declared/translate';
import { readJar } from '../../model/keycloak/jar';
import type { RealmRepresentation, RuleSet } from '../../model/keycloak/representation';
import { BUILT_IN_SERVERS, type Source } from '../../model/keycloak/source';
import { scriptFileOf } from '../../model/rules/parse';
import { UserError } from '../../model/text/errors';
import { asConfigCliMakesIt } from './config-cli';
import { documentsAt, refuseTerraformCode } from './documents';
import { isAlsoCalled, readExports, serversOf, type Server } from './file';
import { withRevision } from './git';
import { isLive, readLiveRealm } from './live';
import type { MockResult } from './mock-run';
import { type ProgramResult, runProgram } from './program';
import { holdsProgram } from './project';
import { readRecorded } from './recorded';
import { isFolder, readBytes, readText } from './text';
import { Variables } from './variables';

export interface SourceOptions {
  /** The resource server, where the source has several: its client id, or `realm/client id`. */
  client?: string;
  /** A folder, or a JAR, with the policy scripts that the source lacks. */
  scripts?: string;
  /** For a Pulumi program: the stack whose config it runs with. */
  stack?: string;
  /** Values that override a Pulumi program's config, or that fill in a file's variables. */
  config?: Record<string, string>;
  /** The zone of Keycloak's JVM. Default: what the program declares, or UTC. */
  timeZone?: string;
}

export interface LoadedSource extends Source {
  unread: Translation['unread'];
  /** What the source holds that may bear on access, and could not be read. */
  warnings: string[];
  /** Of a program: its realms as Keycloak can import them, and what those lack. */
  importable?: { realms: RealmRepresentation[]; leftOut: string[] };
  /** Of exports: they are keycloak-config-cli's files. */
  ofConfigCli?: boolean;
}

export interface LoadedRules {
  ruleSet: RuleSet;
  warnings: string[];
  /** The source's resource servers beside that one, unless it was asked for. */
  others: string[];
  source: LoadedSource;
}

type Contents = Partial<Omit<LoadedSource, 'servers'>> &
  Pick<Source, 'kind' | 'realms'> & { servers: Server[]; scripts?: RuleSet['scripts']; timeZone?: string };

/**
 * Reads a folder with a Pulumi program, an export, a plan or state, a live realm's URL, or `git:REF` with an optional `:PATH`.
 *
 * @param users The people to read of a live realm, or how many.
 */
export async function loadSource(
  place: string,
  options: SourceOptions = {},
  users?: string[] | number,
): Promise<LoadedSource> {
  if (place.startsWith('git:')) return loadRevision(place, options);
  return completed(await readSource(place, options, users), options);
}

function completed({ servers, scripts, timeZone, ...contents }: Contents, options: SourceOptions): LoadedSource {
  const complete = (server: Server): RuleSet => ({
    ...server,
    scripts: { ...readScripts(server, options.scripts), ...scripts },
    timeZone: options.timeZone ?? timeZone,
    partial: contents.partial?.includes(server.realm?.realm ?? ''),
  });
  return { partial: [], unread: [], warnings: [], ...contents, servers: servers.map(complete) };
}

/** One resource server of a source. */
export async function loadRules(place: string, options: SourceOptions = {}): Promise<LoadedRules> {
  const source = await loadSource(place, options);
  const [ruleSet, ...rivals] = serversCalled(source.servers, options.client);
  if (!ruleSet || rivals.length > 0) throw noChoice(place, source.servers, ruleSet ? undefined : options.client);
  return rulesIn(source, [ruleSet], options.client)[0] as LoadedRules;
}

/** Each resource server of a source. Without any, each realm stands as rules that are empty and name no client. */
export async function loadAllRules(place: string, options: SourceOptions = {}): Promise<LoadedRules[]> {
  if (options.client !== undefined) return [await loadRules(place, options)];
  const source = await loadSource(place, options);
  const realms = source.realms.map((realm) => ({
    settings: {},
    scripts: {},
    realm,
    partial: source.partial.includes(realm.realm),
  }));
  const chosen = [serversCalled(source.servers), source.servers, realms].find((each) => each.length > 0);
  if (!chosen) throw noChoice(place, []);
  return rulesIn(source, chosen);
}

function rulesIn(source: LoadedSource, chosen: RuleSet[], client?: string): LoadedRules[] {
  const others = client === undefined ? source.servers.filter((server) => !chosen.includes(server)) : [];
  return chosen.map((ruleSet) => {
    const realm = source.importable?.realms.find((each) => each.realm === ruleSet.realm?.realm) ?? ruleSet.realm;
    return {
      ruleSet: { ...ruleSet, realm, clientId: ruleSet.clientId ?? client },
      warnings: source.warnings,
      others: others.map(({ clientId }) => String(clientId)),
      source,
    };
  });
}

/**
 * Two sources to compare, which need no resource server if both have a realm. Of a live realm, only the people that a
 * program on the other side declares are read.
 */
export async function loadBoth(
  from: string,
  to: string,
  options: SourceOptions,
): Promise<[LoadedSource, LoadedSource]> {
  const loading = [from, to].map((place) => (isLive(place) ? undefined : loadSource(place, options)));
  const users = (await Promise.all(loading.flatMap((source) => source ?? []))).flatMap(declaredPeople);
  const sources = await Promise.all(
    [from, to].map(async (place, index) => loading[index] ?? loadSource(place, options, users)),
  );
  // Two versions of the same files go through the same tool, even if only one shows it.
  for (const { kind, realms } of sources.some(({ ofConfigCli }) => ofConfigCli) ? sources : []) {
    if (kind === 'export') realms.forEach(asConfigCliMakesIt);
  }
  return chosenOf(sources, [from, to], options.client);
}

/** The two sides of a plan, and what was taken for granted in reading it. */
export function loadPlan(
  file: string,
  options: SourceOptions,
): { sides: [LoadedSource, LoadedSource]; notes: string[] } {
  const {
    before,
    after,
    notes = [],
  } = (isFolder(file) ? refuseTerraformCode(file) : readRecorded(documentsAt(file))) ?? {};
  if (!before || !after) {
    const commands = '`terraform show -json PLAN`, `tofu show -json PLAN` or `pulumi preview --json --show-sames`';
    throw new UserError(`${file} is ${after ? 'a state, and ' : ''}not a plan. Write one with ${commands}.`);
  }
  if (before.realms.length + after.realms.length === 0) notes.push('The plan has no resource of a Keycloak realm.');
  const sides = [before, after].map((side, index) => {
    // A side without any realm would be taken for bare rules, which are silent on the realm.
    const other = index === 0 ? after : before;
    const empty = { wholeRealms: other.realms.map(({ realm }) => ({ realm })), partial: other.partial };
    return completed(contentsOf({ ...side, ...(side.realms.length === 0 && empty), warnings: [] }), options);
  }) as [LoadedSource, LoadedSource];
  return {
    sides: options.client === undefined ? sides : chosenOf(sides, [`The state in ${file}`, 'the plan'], options.client),
    notes,
  };
}

function chosenOf(
  sources: LoadedSource[],
  [from, to]: [string, string],
  client?: string,
): [LoadedSource, LoadedSource] {
  const all = sources.flatMap(({ servers }) => servers);
  const chosen = sources.map(({ servers }) => (client === undefined ? servers : serversCalled(servers, client)));
  const hasRealms = client === undefined && sources.every(({ realms }) => realms.length > 0);
  if (chosen.flat().length === 0 && !hasRealms) throw noChoice(`${from}, like ${to},`, all, client);
  for (const [index, { realms }] of sources.entries()) {
    // Rules that name no client can be set against only one resource server.
    const [own = [], others = []] = [chosen[index], chosen[1 - index]];
    const rivals = client === undefined ? serversCalled(own) : own;
    if (rivals.length > 1 && (client !== undefined || others.some(({ clientId }) => clientId === undefined))) {
      throw noChoice([from, to][index] as string, own);
    }
    const names = chosen.flat().map(({ realm }) => realm?.realm);
    const kept =
      client === undefined || realms.length === 1 ? realms : realms.filter(({ realm }) => names.includes(realm));
    sources[index] = { ...(sources[index] as LoadedSource), servers: own, realms: kept };
  }
  return sources as [LoadedSource, LoadedSource];
}

export function declaredPeople({ kind, realms }: Source): string[] {
  const users = kind === 'program' ? realms.flatMap((realm) => realm.users ?? []) : [];
  return users.flatMap(({ username, serviceAccountClientId }) => (serviceAccountClientId ? [] : username));
}

async function loadRevision(place: string, options: SourceOptions): Promise<LoadedSource> {
  const revision = place.slice('git:'.length);
  const [, ...path] = revision.split(':');
  return withRevision(revision, (copy) => {
    // Scripts kept with the rules are read at the same revision, or a change to one would go unseen.
    const inside = options.scripts !== undefined && !relative('.', options.scripts).startsWith('..');
    const then = inside ? resolve(copy, relative(path.join(':'), options.scripts as string)) : undefined;
    return loadSource(copy, { ...options, scripts: then && existsSync(then) ? then : options.scripts });
  });
}

async function readSource(
  place: string,
  { client, stack, config }: SourceOptions,
  users?: string[] | number,
): Promise<Contents> {
  if (isLive(place)) {
    const { realm, ...rest } = await readLiveRealm(place, { client, users });
    const warnings = rest.unread.map(({ what }) => `This could not be read: ${what}.`);
    return { ...rest, kind: 'live', realms: [realm], servers: serversOf(realm), warnings };
  }
  if (isFolder(place) && holdsProgram(place)) return contentsOf(await runProgram({ dir: place, stack, config }));

  const variables = new Variables(config);
  const documents = documentsAt(place, variables);
  const recorded = readRecorded(documents);
  if (recorded) return contentsOf({ ...recorded.after, warnings: recorded.notes });
  const exported = readExports(place, config, variables, documents);
  const unread = exported.unread.map(({ what }) => `This may bear on access: ${what}.`);
  return { ...exported, kind: 'export', warnings: [...exported.warnings, ...unread] };
}

function contentsOf(program: Omit<ProgramResult, keyof MockResult>): Contents {
  const { wholeRealms, realms, leftOut, partial, unread, scripts, timeZone } = program;
  return {
    ...{ kind: 'program', partial, unread, scripts, timeZone, importable: { realms, leftOut } },
    realms: wholeRealms,
    servers: wholeRealms.flatMap(serversOf),
    warnings: [
      ...program.warnings,
      ...unread.map(({ what }) => `This may bear on access, and has no translation: ${what}.`),
    ],
  };
}

/** Without a name, Keycloak's own servers count only where there is no other. */
export function serversCalled(servers: RuleSet[], wanted?: string): RuleSet[] {
  const exact = servers.filter((server) =>
    wanted === undefined
      ? servers.length === 1 || !BUILT_IN_SERVERS.includes(server.clientId ?? '')
      : server.clientId === undefined || [server.clientId, fullName(server)].includes(wanted),
  );
  return exact.length > 0 || !wanted ? exact : servers.filter((server) => isAlsoCalled(server, wanted));
}

export function fullName({ realm, clientId }: Server): string {
  return `${realm?.realm}/${clientId}`;
}

export function noChoice(place: string, servers: Server[], missing?: string): UserError {
  if (servers.length === 0) return new UserError(`${place} has no client with authorization settings.`);
  const severalRealms = new Set(servers.map((server) => server.realm?.realm)).size > 1;
  const choices = new Set(servers.map((server) => (severalRealms ? fullName(server) : server.clientId)));
  const problem = missing === undefined ? 'several resource servers' : `no resource server "${missing}"`;
  return new UserError(`${place} has ${problem}. Choose with --client: ${[...choices].join(', ')}.`);
}

function readScripts({ settings }: Server, place?: string): RuleSet['scripts'] {
  if (place === undefined) return {};
  if (!isFolder(place)) {
    if (place.endsWith('.jar')) return scriptsInJar(place);
    throw new UserError(`--scripts ${place} is neither a folder nor a JAR.`);
  }
  const files = (settings.policies ?? []).flatMap((policy) => scriptFileOf(policy.type) ?? []);
  return Object.fromEntries(
    files.flatMap((file) => {
      // The name comes from the rules, so it must not lead out of the folder.
      const paths = [join(place, join('/', file)), join(place, basename(file))];
      const path = paths.find((each) => existsSync(each) && !isFolder(each));
      return path === undefined ? [] : [[file, readText(path)]];
    }),
  );
}

function scriptsInJar(file: string): RuleSet['scripts'] {
  const bytes = readBytes(file);
  try {
    return readJar(bytes);
  } catch (cause) {
    throw new UserError(`${file} is not a JAR of policy scripts: ${(cause as Error).message}.`, { cause });
  }
}
