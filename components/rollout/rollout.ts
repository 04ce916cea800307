/**
 * Deploys a resource server's rules without opening access on the way. The provider writes one rule at a time, and no
 * order of that is safe for every change. So the rules are switched over first, and the provider's steps, which the
 * preview shows and the state records, then write what is in force already.
 *
 * Pulumi holds each step to a plan only when it gets to it. So the switch-over is a step too, whose input says what it
 * will write, and nothing is written unless that step is part of the deployment.
 */
import type * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import type { AuthorizationSettings } from '../../model/keycloak/representation';
import { UserError } from '../../model/text/errors';
import { fingerprint } from '../../model/text/fingerprint';
import { type Admin, path } from '../admin/admin';
import { withoutResources } from '../admin/closure';
import { refuseMissing, switchOver } from '../admin/restore';
import type { RuleKind } from '../admin/switch-over';
import type { Rules } from '../rules/rules';
import { type Refer, settingsOf } from '../rules/settings';
import { disableDroppedUsers, droppedUsers } from './departures';
import { type Deployed, readDeployed } from './deployed';
import { adminOf } from './login';
import { ManagedServer } from './managed-server';
import { type Run, valueOf } from './run';
import { type Survey, survey, type Surveyed } from './survey';

export interface RolloutArgs extends Surveyed {
  name: string;
  /** The Pulumi names of its children, among which a program may put rules of its own. */
  children: Set<string>;
  /** What this run is about to take into the state. It counts as being there already. */
  adopted?: Promise<Deployed[]>;
}

export type Waiting = Pick<pulumi.CustomResourceOptions, 'dependsOn' | 'hooks'>;
type Directory = Record<Parameters<Refer>[0], (name: string) => pulumi.Input<string>>;
type RuleIds = Record<RuleKind, Readonly<Record<string, pulumi.Input<string>>>>;

interface Target {
  client: Pick<Deployed, 'id' | 'outputs'>;
  declared: AuthorizationSettings;
}

/** The input of the switch-over's step, but for the ids. Releases up to 157e658 stored a number. */
interface Intent {
  /** A fingerprint of the declared rules, which name their roles, groups, users and clients. */
  rules: string;
  /** Counts the switch-overs, so that one is a change even where it only undoes changes by hand. */
  revision: number;
  /** The rules added by hand that it deletes, and the dropped demo users whom it disables. */
  removes: string[];
}

const CLIENT = 'keycloak:openid/client:Client';

export class Rollout {
  /** The client must wait for this: what is found before it is registered cannot be a rule that this run creates. */
  readonly surveyed: Promise<Survey>;
  private readonly admin: Promise<Admin | undefined>;
  private readonly digest: string;
  private target?: pulumi.Output<Target>;
  /** False where `--target` or `--exclude` has left out a switch-over to other rules. */
  private isIncluded?: pulumi.Output<boolean>;
  private opened?: Promise<ManagedServer | undefined>;
  private completed?: Promise<void>;

  constructor(
    private readonly run: Run,
    private readonly args: RolloutArgs,
  ) {
    this.admin = adminOf(args.parent);
    this.digest = fingerprint(settingsOf(args.rules));
    this.surveyed = this.survey().catch(async (error: unknown) => {
      // The deployment that a preview is for may be the one that starts Keycloak again.
      if (!(error instanceof UserError && pulumi.runtime.isDryRun())) stop(error);
      await pulumi.log.warn(`The rules in Keycloak were not looked at. ${error.message}`, args.parent);
      return NOTHING;
    });
  }

  /** Declares the switch-over, and returns the options that make each kind of rule wait for it. */
  start(client: keycloak.openid.Client, directory: Directory): Record<RuleKind, Waiting> {
    const { run, args } = this;
    const ids = idsIn(args.rules, directory);
    this.target = pulumi
      .all([client.resourceServerId, client.realmId, ids, run.people])
      .apply(([id, realmId, known]) => ({
        client: { id, outputs: { realmId } },
        declared: settingsOf(args.rules, (kind, name) => known[`${kind} ${name}`] ?? name),
      }));

    // Each id is an output of its own, so that one that a preview does not know leaves the rest known.
    const each = Object.entries({ ...ids, server: client.resourceServerId });
    const plainIds = Object.fromEntries(each.map(([key, id]) => [key, pulumi.unsecret(pulumi.output(id))]));
    const input = this.intent().then((intent) => ({ ...intent, ids: plainIds }));
    const dependsOn = run.step(`${args.name}-rollout`, input, () => this.begin(), args.parent, this.target);
    this.isIncluded = dependsOn.input.apply((input?: Partial<Intent>) => input?.rules === this.digest);

    const ifIncluded = (action: () => Promise<unknown>): pulumi.ResourceHook =>
      run.hook(async () => {
        if (!(await valueOf(this.isIncluded as pulumi.Output<boolean>)))
          throw notIncluded(await valueOf(dependsOn.urn));
        await action();
      });
    const begun = ifIncluded(() => this.begin());
    const completed = ifIncluded(() => this.complete());
    const freeName = run.hook(async ({ newInputs = {} }) => {
      const name = String(newInputs.name);
      await (await this.begin())?.setAside(path`name=${name}`, (policy) => policy.name === name);
    });
    const before = (update: pulumi.ResourceHook, ...create: pulumi.ResourceHook[]): Waiting => ({
      dependsOn,
      hooks: { beforeUpdate: [update], beforeCreate: [update, ...create] },
    });
    // Keycloak answers the creation of a scope that is there with that scope.
    return { scopes: before(begun), resources: before(begun), policies: before(completed, freeName) };
  }

  /** Ends the holds, and once the provider has made its own of each new rule, removes the ones that stood in for them. */
  finish(ruleIds: RuleIds): void {
    pulumi.all([ruleIds, this.target, this.isIncluded]).apply(async ([ids, target, isIncluded]) => {
      // A hold is no reason for a step: only a deployment makes one, so the step would not be in the plan.
      const isHeld = isIncluded && target && this.run.held.has(target.client.id);
      const server = await (isHeld ? this.begin().catch(stop) : this.opened);
      if (!server) return;
      const policies = Object.entries(ids.policies).map(([name, id]) => ({ kind: 'policies', name, id }) as const);
      // What is known and no longer declared must stay known, to count as ours.
      server.known = [...policies, ...server.known];
      await this.converge(server).catch(stop);
    });
  }

  private async intent(): Promise<Intent> {
    const { run, args, digest: rules } = this;
    const [{ pending, strays }, client] = [await this.surveyed, await this.deployedClient()];
    const stack = { deployed: await run.deployed, realm: String(client?.outputs.realmId) };
    const users = droppedUsers(stack, run.usernames).map(({ outputs }) => `user ${String(outputs.username)}`);
    const removes = [...strays.map(({ name }) => `rule ${name}`), ...users].sort();

    const last = ((await run.lastInput(args.parent, `${args.name}-rollout`)) ?? {}) as Partial<Intent>;
    const { revision = 0 } = last;
    const isDue = pending || last.rules !== rules || removes.length > 0;
    return isDue ? { rules, revision: revision + 1, removes } : { rules, revision, removes: last.removes ?? [] };
  }

  private async survey(): Promise<Survey> {
    const [admin, client] = [await this.admin, await this.deployedClient()];
    if (!admin && (client || !pulumi.runtime.isDryRun())) await pulumi.log.warn(NO_LOGIN, this.args.parent);
    const deployed = await this.withAdopted(this.run.deployed);
    const server = admin && client && (await ManagedServer.open(admin, client, deployed, this.isOthers));
    if (!server) return NOTHING;
    // A preview sees no hold, and must come to the same result. One may begin while this is read.
    const now = await server.snapshot();
    return survey(server, this.run.held.get(client.id) ?? now, client, deployed, this.args);
  }

  private async deployedClient(): Promise<Deployed | undefined> {
    const { adopted, parent, name } = this.args;
    return (await adopted)?.find(({ type }) => type === CLIENT) ?? this.run.childOf(parent, CLIENT, name);
  }

  private async withAdopted(deployed: Promise<Deployed[]>): Promise<Deployed[]> {
    return [...(await deployed), ...((await this.args.adopted) ?? [])];
  }

  /**
   * The provider cannot take over a resource that is there, and what it creates counts at once. So new resources are
   * left to it, and whatever could grant on them too early is left out until it is done.
   */
  private begin(): Promise<ManagedServer | undefined> {
    return (this.opened ??= (async () => {
      const admin = await this.admin;
      if (!admin || !this.target) return undefined;
      // Read again, since `up --refresh` has changed it.
      const [{ client }, deployed] = [await valueOf(this.target), await this.withAdopted(readDeployed())];
      const server = await ManagedServer.open(admin, client, deployed, this.isOthers);
      if (!server)
        throw new Error(
          `The client of "${this.args.name}" is not in Keycloak as the state has it. Run pulumi refresh.`,
        );
      await disableDroppedUsers({ admin, realm: String(client.outputs.realmId), deployed }, this.run.usernames);
      await this.converge(server, this.newResources(server));
      return server;
    })());
  }

  private complete(): Promise<void> {
    return (this.completed ??= this.begin().then(async (server) => {
      if (server && this.newResources(server).length > 0) await this.converge(server);
    }));
  }

  private newResources({ known }: ManagedServer): string[] {
    const isKnown = (name: string): boolean => known.some((rule) => rule.kind === 'resources' && rule.name === name);
    return Object.keys(this.args.rules.resources ?? {}).filter((name) => !isKnown(name));
  }

  private async converge(server: ManagedServer, leftOut: string[] = []): Promise<void> {
    const [{ strays }, { declared }] = [await this.surveyed, await valueOf(this.target as pulumi.Output<Target>)];
    const { change, missing } = await server.changeTo(
      withoutResources(declared, leftOut),
      // What has one of our names and is not in the state was made by a run that was killed.
      (kind, { id, name }) =>
        strays.some((rule) => rule.id === id) || !!declared[kind]?.some((rule) => rule.name === name),
    );
    await refuseMissing(server.rules, declared, missing);
    await switchOver(server.rules, change);
  }

  private isOthers = ({ type, name }: Deployed): boolean => {
    const { children, rules } = this.args;
    const own = Object.keys({ ...rules.scopes, ...rules.resources, ...rules.policies, ...rules.permissions });
    return children.has(`${type}::${name}`) && !own.some((rule) => name === `${this.args.name}-${rule}`);
  };
}

/** The very ids that the provider is given for what the rules name, under keys such as `role admin`. */
function idsIn(rules: Rules, directory: Directory): Record<string, pulumi.Input<string>> {
  const ids: Record<string, pulumi.Input<string>> = {};
  settingsOf(rules, (kind, name) => {
    ids[`${kind} ${name}`] ??= directory[kind](name);
    return name;
  });
  return ids;
}

const notIncluded = (urn: string): Error =>
  new Error(
    'Rules change all together or not at all, and this deployment leaves out their switch-over. ' +
      `Deploy without --target and --exclude, or add: --target '${urn}'`,
  );

/** Pulumi prints its own kind of error without a stack. */
function stop(error: unknown): never {
  throw error instanceof UserError ? new pulumi.RunError(error.message) : error;
}

const NOTHING: Survey = { pending: false, strays: [] };

const NO_LOGIN =
  'The rules are deployed one by one, which can open access on the way, and cannot change the kind of a policy or ' +
  'permission. To prevent that, give the provider a password or a client secret, and no certificates or extra headers. ' +
  'NODE_EXTRA_CA_CERTS and SSL_CERT_FILE can name a CA of your own.';
