import { findDrift } from '../../model/check/drift';
import { COMPONENT } from '../../model/declared/components';
import type {
  AuthorizationSettings,
  ClientRepresentation,
  PolicyRepresentation,
} from '../../model/keycloak/representation';
import { ruleResources } from '../../model/keycloak/settings';
import { type Admin, path } from '../admin/admin';
import { type Held, planHold } from '../admin/hold';
import { LiveRules, type LiveSettings, type Stored } from '../admin/live-rules';
import { take } from '../admin/restore';
import { type Change, type KnownRule, nameAside, type RuleKind } from '../admin/switch-over';
import { isMarked } from '../admin/writes';
import type { Deployed } from './deployed';

type Rule = Stored<{ name: string }>;

/** A server's rules and the code of its scripts, as they were at one time. */
export interface Snapshot {
  live: LiveSettings;
  scripts: Record<string, string>;
}

/** Which list a resource of the provider is in, if it is a rule at all. */
export function ruleKindOf(type: string): RuleKind | undefined {
  if (type.endsWith(':ClientAuthorizationScope')) return 'scopes';
  if (type.endsWith(':ClientAuthorizationResource')) return 'resources';
  return /^keycloak:.*:(Generic)?Client\w*(Policy|Permission)$/.test(type) ? 'policies' : undefined;
}

/** A live resource server, and what the stack's state says of its rules. */
export class ManagedServer {
  /** The rules that a `ResourceServer` has deployed. */
  known: KnownRule[];
  /** The ids of all rules in the state, also of those that the program declares with the bare provider. */
  private readonly inState: Set<string>;

  private constructor(
    readonly rules: LiveRules,
    client: Pick<Deployed, 'id'>,
    deployed: Deployed[],
    isOthers: (resource: Deployed) => boolean,
  ) {
    const all = deployed.filter(({ type, outputs }) => ruleKindOf(type) && outputs.resourceServerId === client.id);
    const isChild = ({ urn, type }: Deployed): boolean => urn.includes(`${COMPONENT.resourceServer}$${type}::`);
    const prefix = `${deployed.find((each) => each.id === client.id && isChild(each))?.name}-`;
    this.inState = new Set(all.map(({ id }) => id));
    // By the name in Pulumi: a refresh takes the other from Keycloak, where a rule may have been set aside.
    this.known = all
      .filter((rule) => isChild(rule) && rule.name.startsWith(prefix) && !isOthers(rule))
      .map(({ type, name, id }) => ({ kind: ruleKindOf(type) as RuleKind, name: name.slice(prefix.length), id }));
  }

  /** Undefined if this Keycloak has no such client, or its authorization is off. */
  static async open(
    admin: Admin,
    { id, outputs }: Pick<Deployed, 'id' | 'outputs'>,
    deployed: Deployed[],
    isOthers: (resource: Deployed) => boolean = () => false,
  ): Promise<ManagedServer | undefined> {
    const realm = String(outputs.realmId);
    const client = await admin.find<ClientRepresentation>(path`/realms/${realm}/clients/${id}`);
    if (!client?.authorizationServicesEnabled) return undefined;
    return new ManagedServer(await LiveRules.open(admin, realm, client.clientId), { id }, deployed, isOthers);
  }

  /** The state does not show a resource that was replaced and is not deleted yet. Its name does. */
  isSpared = (rule: Rule): boolean => this.inState.has(rule.id) || isMarked('replaced', rule);

  /** Whether it is ours, as opposed to added by hand or declared with the bare provider. */
  isOwn(rule: Rule): boolean {
    return this.known.some(({ id }) => id === rule.id) || isMarked('temporary', rule) || isMarked('replaced', rule);
  }

  async snapshot(): Promise<Snapshot> {
    const [live, scripts] = await Promise.all([this.rules.read(), this.rules.scripts()]);
    return { live, scripts };
  }

  /**
   * The change to these rules, and what they refer to that the realm lacks.
   *
   * @param mayRemove Whether a rule that is not ours is to go all the same. The others are left as they are.
   * @param from The rules to start from. Default: those that the server has now.
   */
  async changeTo(
    declared: AuthorizationSettings,
    mayRemove: (kind: RuleKind, rule: Rule) => boolean,
    from?: LiveSettings,
  ): Promise<{ change: Change; missing: string[] }> {
    const [all, { settings, missing }] = await Promise.all([from ?? this.rules.read(), this.rules.spell(declared)]);
    const isDeclared = (kind: RuleKind, { name }: Rule): boolean =>
      !!declared[kind]?.some((each) => each.name === name);
    const counts = (kind: RuleKind) => (rule: Rule) =>
      isDeclared(kind, rule) || this.isOwn(rule) || (!this.inState.has(rule.id) && mayRemove(kind, rule));
    const live: LiveSettings = {
      ...all,
      scopes: all.scopes.filter(counts('scopes')),
      resources: ruleResources(all).filter(counts('resources')),
      policies: all.policies.filter(counts('policies')),
    };
    const obsolete = live.resources.filter((resource) => !isDeclared('resources', resource));
    const drift = findDrift(settings, live);
    return { change: { live, declared, drift, known: this.known, obsolete, isSpared: this.isSpared }, missing };
  }

  async hold(held: Held): Promise<void> {
    const live = await this.rules.read();
    const policies = live.policies.filter((policy) => this.isOwn(policy) || !this.inState.has(policy.id));
    const write = planHold({ ...live, policies }, held);
    if (write) await take(this.rules, write);
  }

  /** Renames the policies and permissions that a search finds and `matches` confirms. They work on as before. */
  async setAside(search: string, matches: (policy: PolicyRepresentation) => boolean): Promise<void> {
    const { admin, base } = this.rules;
    const found = await admin.list<Stored<PolicyRepresentation>>(`${base}/policy?${search}`);
    for (const policy of found.filter(matches)) {
      await admin.put(base + path`/policy/${policy.id}`, { ...policy, name: nameAside(policy, this.isSpared(policy)) });
    }
  }
}
