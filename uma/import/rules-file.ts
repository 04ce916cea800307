/** Writes access/rules.ts. */
import type { Rules as Declared } from '../../components/rules/rules';
import { trapsOf } from '../../components/rules/validate';
import type { RuleSet } from '../../model/keycloak/representation';
import { CONDITION_SCRIPTS } from '../../model/conditions';
import { parseRules, scriptFileOf } from '../../model/rules/parse';
import type { Permission, Resource } from '../../model/rules/rules';
import { quoted } from '../../model/text/words';
import { Call, code, Members, Raw, spreading } from './code';
import { calleesIn, evaluate, helperCall } from './helpers';
import type { Placed } from './placement';

export interface RulesFile {
  text: string;
  /** Of traps, and of what is written as it behaves and not as it was. Each is a comment in the file too. */
  warnings: string[];
}

type Section = Placed['section'];

const SECTIONS = ['scopes', 'resources', 'policies', 'permissions'] as const;
const SINGULAR = { scopes: 'scope', resources: 'resource', policies: 'policy', permissions: 'permission' };

/** @param files The scripts that the project has. */
export function rulesFile(ruleSet: RuleSet, placed: Placed[], files: string[]): RulesFile {
  const own = placed.filter(({ form }) => form === 'helper').map((rule) => ({ ...rule, value: valueOf(rule) }));
  const of = (section: Section): typeof own => own.filter((rule) => rule.section === section);
  const calls = own.flatMap(({ value }) => (value instanceof Call ? value : []));

  const declared = SECTIONS.map((section) => [
    section,
    Object.fromEntries(of(section).map(({ name, value }) => [name, value instanceof Call ? evaluate(value) : value])),
  ]);
  const traps = trapsOf(Object.fromEntries(declared) as Declared);
  const notesOn = (rule: Placed): string[] => [
    ...rewritings(rule),
    ...traps.flatMap(({ section, name, problem }) =>
      section === rule.section && name === rule.name ? problem[1] : [],
    ),
  ];
  const listOf = (section: Section): Members =>
    new Members(
      of(section).map(({ value, ...rule }) => ({
        key: rule.name,
        value: described(value, rule),
        comments: notesOn(rule).map((note) => `Warning: ${note}`),
      })),
    );

  const icons = own.flatMap(({ section, rule }) =>
    section === 'scopes' && rule.iconUri ? [[rule.name, rule.iconUri]] : [],
  );
  const blocks = [
    settingsOf(ruleSet, placed, files, [...new Set(traps.map(({ name }) => name))]),
    { scopes: listOf('scopes'), scopeIcons: icons.length > 0 ? (Object.fromEntries(icons) as object) : undefined },
    { resources: of('resources').length > 0 ? listOf('resources') : undefined },
    { policies: listOf('policies') },
    { permissions: listOf('permissions') },
    { verbatim: verbatimOf(ruleSet, placed) },
  ].map((block) =>
    Object.entries(block)
      .flatMap(([key, value]) => (value === undefined ? [] : `  ${key}: ${code(value, '  ', key.length + 2)},\n`))
      .join(''),
  );
  const names = [...new Set(['defineRules', ...calls.flatMap(calleesIn)])].sort();
  const inLine = `{ ${names.join(', ')} }`;
  const imports = inLine.length < 85 ? inLine : `{\n${names.map((name) => `  ${name},\n`).join('')}}`;
  return {
    text: [
      files.length > 0 ? "import path from 'node:path';\n" : '',
      `import ${imports} from 'pulumi-keycloak-uma';\n\n`,
      '/** Who can do what. A misspelt name does not compile. */\n',
      `export const rules = defineRules({\n${blocks.filter(Boolean).join('\n')}});\n`,
    ].join(''),
    warnings: placed.flatMap((rule) => notesOn(rule).map((note) => `${labelOf(rule)}: ${note}`)),
  };
}

export function labelOf({ section, name }: Placed): string {
  return `The ${SINGULAR[section]} "${name}"`;
}

function settingsOf(ruleSet: RuleSet, placed: Placed[], files: string[], traps: string[]): object {
  const { mode, strategy } = parseRules(ruleSet);
  const types = new Map(ruleSet.settings.policies?.map(({ name, type }) => [name, scriptFileOf(type)]));
  const used = (wanted: boolean): string[] =>
    placed.flatMap(({ section, form, name }) =>
      section === 'policies' && (form === 'helper') === wanted ? (types.get(name) ?? []) : [],
    );
  const kept = [...files, ...CONDITION_SCRIPTS.keys()].filter(
    (file) => used(false).includes(file) && !used(true).includes(file),
  );
  return {
    strategy: strategy.toLowerCase(),
    mode: mode === 'ENFORCING' ? undefined : mode.toLowerCase(),
    remoteResources: ruleSet.settings.allowRemoteResourceManagement === false ? false : undefined,
    scriptsDir: files.length > 0 ? new Call('path.join', new Raw('__dirname'), 'scripts') : undefined,
    keptScripts: kept.length > 0 ? kept : undefined,
    acceptedTraps: traps.length > 0 ? traps : undefined,
  };
}

function valueOf({ section, rule, description }: Placed): unknown {
  if (section === 'scopes') return rule.displayName ?? '';
  if (section === 'policies') return helperCall(rule, description);
  if (section === 'permissions') return { ...permissionOf(rule), description };
  return { ...traitsOf(rule), shareable: rule.shareable || undefined };
}

function described(value: unknown, { rule, description }: Pick<Placed, 'rule' | 'description'>): unknown {
  const isOwn = 'kind' in rule && rule.kind === 'condition';
  return value instanceof Call && description && !isOwn ? spreading(value, { description }) : value;
}

/** What the helpers and the provider call by the same names. */
export function traitsOf({
  type,
  displayName,
  iconUri,
  uris,
  scopes,
  attributes,
}: Resource & { iconUri?: string }): object {
  const packed = Object.entries(attributes).flatMap(([key, values]) =>
    values.length > 0 ? [[key, values.join()]] : [],
  );
  return {
    displayName: displayName || undefined,
    type: type || undefined,
    uris: uris.length > 0 ? uris : undefined,
    scopes: scopes.length > 0 ? scopes : undefined,
    attributes: packed.length > 0 ? (Object.fromEntries(packed) as object) : undefined,
    iconUri: iconUri || undefined,
  };
}

function permissionOf({ kind, resourceType, resources, scopes, policies, strategy }: Permission): object {
  const isFree = kind === 'scope' && resources.length === 0;
  return {
    ...(kind === 'resource' && { kind }),
    ...(resourceType ? { type: resourceType } : isFree ? { everywhere: true } : { resources }),
    ...(kind === 'scope' && { scopes }),
    policies,
    strategy: strategy === 'UNANIMOUS' ? undefined : strategy.toLowerCase(),
  };
}

function* rewritings({ section, rule, form }: Placed): Generator<string> {
  if (section === 'permissions' && rule.negated && form !== 'verbatim') {
    yield 'it had NEGATIVE logic, which Keycloak ignores on a permission. That is left out.';
  }
  if (form !== 'helper') return;
  if (section === 'permissions' && rule.kind === 'resource' && rule.scopes.length > 0) {
    yield `it listed ${quoted(rule.scopes)}, but a resource permission grants every scope. The list is left out.`;
  }
  if (section === 'policies' && rule.kind === 'role' && rule.roles.some(({ required }) => required)) {
    const idle = rule.roles.flatMap(({ name, required }) => (required ? [] : name));
    if (idle.length > 0) yield `beside a required role, ${quoted(idle)} counted for nothing, and is left out.`;
  }
}

function verbatimOf({ settings }: RuleSet, placed: Placed[]): Members | undefined {
  const kept = placed.filter(({ form }) => form === 'verbatim');
  const json = ({ section, rule }: Placed): object => {
    if (section === 'resources') {
      const {
        name,
        displayName,
        type,
        uris,
        attributes,
        owner,
        iconUri: icon_uri,
        shareable: ownerManagedAccess,
      } = rule;
      const scopes = rule.scopes.map((scope) => ({ name: scope }));
      return { name, displayName, type, uris, scopes, attributes, owner, icon_uri, ownerManagedAccess };
    }
    const stored = settings.policies?.findLast((policy) => policy.name === rule.name);
    const { name, description, type, logic, decisionStrategy, config } = stored ?? {};
    // An export may link by id, and ids are not kept.
    const { scopes, resources, policies: applyPolicies } = rule as Partial<Permission>;
    const links = Object.entries({ scopes, resources, applyPolicies }).filter(([, names]) => names?.length);
    const lists = Object.fromEntries(links.map(([key, names]) => [key, JSON.stringify(names)]));
    return { name, description, type, logic, decisionStrategy, config: { ...config, ...lists } };
  };
  const lists = (['resources', 'policies'] as const).flatMap((key) => {
    const rules = kept.filter(({ section }) => (section === 'resources') === (key === 'resources'));
    const comments = rules.map((rule) => `${labelOf(rule)}: ${rule.reason}`);
    return rules.length > 0 ? { key, value: rules.map(json), comments } : [];
  });
  return lists.length > 0 ? new Members(lists) : undefined;
}
