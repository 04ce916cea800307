/**
 * Makes the resources of a plan or a state into what a program under mocks would have declared. What the file cannot tell
 * gets a stand-in, and is listed as unread, so that no verdict rests on it.
 */
import type { Unread } from '../../keycloak/source';
import { fingerprint } from '../../text/fingerprint';
import { authorizationTranslators } from '../authorization';
import { COMPONENT } from '../components';
import { type Declared, keycloakKind, serviceAccountId } from '../declared';
import { providerTranslators } from '../providers';
import { CREDENTIALS, isHarmlessInput, RUNS_CODE } from '../reviewed';
import { TRANSLATORS } from '../translate';
import { futureId, Gap, isPolicyKind, isRecord, kindNamedBy, leavesOf, mapLeaves } from './record';

type Inputs = Record<string, unknown>;

/** Lists that a translation needs, even when they are empty. */
const NEEDED = /^(policies|users|clients|\w+Ids|members|(default|optional)(Scopes|Roles)|views|edits|config)$/;
/** What the provider works out or fills in, and no translation reads. */
const FILLED_IN: Record<string, Record<string, string | true>> = {
  Client: { resourceServerId: true, serviceAccountUserId: true },
  Group: { path: true },
  Realm: {
    ...{ browserFlow: 'browser', clientAuthenticationFlow: 'clients', directGrantFlow: 'direct grant' },
    ...{ dockerAuthenticationFlow: 'docker auth', firstBrokerLoginFlow: 'first broker login' },
    ...{ registrationFlow: 'registration', resetCredentialsFlow: 'reset credentials' },
  },
};
const LOOK_UP_BY: Record<string, string> = { Client: 'clientId', ClientScope: 'name', Role: 'name', User: 'username' };

const kindOf = ({ type }: Declared): string => keycloakKind(type) ?? '';
const label = ({ type, name }: Declared): string => `${type} "${name}"`;

export function settle(recorded: Declared[]): { resources: Declared[]; unread: Unread[] } {
  const all = withOwnIds(recorded).map(tidy);
  const settling = new Settling(all);
  const resources = all.flatMap((resource) => settling.withoutGaps(resource));
  return { resources: inOrder([...settling.standIns(resources), ...resources]), unread: settling.unread };
}

/** One resource for each thing, known by the id that a translation expects. */
function withOwnIds(resources: Declared[]): Declared[] {
  const accounts = new Map<unknown, string>();
  for (const each of resources) {
    if (kindOf(each) === 'Client') accounts.set(each.inputs.serviceAccountUserId, serviceAccountId(each.id));
    if (kindOf(each) === 'ClientServiceAccountUser')
      accounts.set(each.id, serviceAccountId(String(each.inputs.clientId)));
  }
  const managed = new Set(resources.flatMap((each) => (each.existing ? [] : each.id)));
  const own = (leaf: unknown): unknown => (typeof leaf === 'string' && leaf ? (accounts.get(leaf) ?? leaf) : leaf);
  return resources
    .filter(({ existing, id }) => !existing || !managed.has(id))
    .map((each) => ({ ...each, inputs: mapLeaves(each.inputs, own) as Inputs }));
}

/** Without what the provider has filled in for inputs that were left out. */
function tidy(resource: Declared): Declared {
  const kind = keycloakKind(resource.type);
  if (!kind) return resource;
  const isEmpty = (key: string, value: unknown): boolean =>
    value === undefined ||
    value === null ||
    value === '' ||
    ((Array.isArray(value) || isRecord(value)) && Object.keys(value).length === 0 && !NEEDED.test(key));
  const given = (block: Inputs): Inputs =>
    Object.fromEntries(
      Object.entries(block).flatMap(([key, value]) => {
        if (isEmpty(key, value) || CREDENTIALS.test(key)) return [];
        return [
          [key, Array.isArray(value) ? value.map((item: unknown) => (isRecord(item) ? given(item) : item)) : value],
        ];
      }),
    );
  const filled = FILLED_IN[kind] ?? {};
  const inputs = Object.entries(given(resource.inputs)).filter(
    ([key, value]) => filled[key] !== true && filled[key] !== value,
  );
  const groupPath = resource.existing && kind === 'Group' && { groupPath: resource.inputs.path };
  return { ...resource, inputs: { ...Object.fromEntries(inputs), ...groupPath } };
}

class Settling {
  readonly unread: Unread[] = [];
  /** The key of what any other change may turn on. */
  readonly #everything: string;

  constructor(private readonly all: Declared[]) {
    this.#everything = fingerprint(all.filter((each) => kindOf(each) && !each.existing).map(({ inputs }) => inputs));
  }

  withoutGaps(resource: Declared): Declared[] {
    const kind = kindOf(resource);
    const gapsIn = (value: unknown): Gap[] => leavesOf(value).filter((leaf) => leaf instanceof Gap);
    const open = Object.keys(resource.inputs).filter((input) => gapsIn(resource.inputs[input]).length > 0);
    const filled = (fill: (gap: Gap) => unknown): Inputs =>
      mapLeaves(resource.inputs, (leaf) => (leaf instanceof Gap ? fill(leaf) : leaf)) as Inputs;
    const rest = Object.fromEntries(Object.entries(resource.inputs).filter(([input]) => !open.includes(input)));

    if (!kind && !RUNS_CODE.test(resource.type)) {
      if (resource.type === COMPONENT.resourceServer && open.length > 0) this.unread.push({ what: label(resource) });
      return Object.keys(rest).length > 0 ? [{ ...resource, inputs: rest }] : [];
    }
    // These are only ever compared by a fingerprint.
    if (!TRANSLATORS.has(kind)) return [{ ...resource, inputs: filled((gap) => gap.key ?? gap.why) }];
    if (resource.existing && isPolicyKind(kind)) {
      this.unread.push({ what: `what ${label(resource)} holds, which the file only looks up`, key: resource.id });
      return [unseenPolicy(resource)];
    }
    if (resource.existing) return [{ ...resource, inputs: { ...rest, ...this.#names(resource, open) } }];

    const telling = open.filter((input) => input === 'name' || !isHarmlessInput(kind, input));
    for (const input of telling) {
      const gaps = gapsIn(resource.inputs[input]);
      const ownKey =
        isPolicyKind(kind) || kind in providerTranslators ? fingerprint(resource.inputs) : this.#everything;
      const key = gaps.every((gap) => gap.key) ? ownKey : undefined;
      this.unread.push({ what: `${input} of ${label(resource)}, which ${gaps[0]?.why}`, key });
    }
    if (telling.length === 0) return [{ ...resource, inputs: rest }];
    const inputs = { ...rest, ...this.#names(resource, open) };
    if (isPolicyKind(kind)) return [unseenPolicy({ ...resource, inputs })];
    if (kind !== 'ClientAuthorizationPermission') return [{ ...resource, inputs }];
    const policy = unseenPolicy({
      ...resource,
      id: futureId(resource.id),
      inputs: { ...inputs, name: `what ${resource.name} asks` },
    });
    return [policy, { ...resource, inputs: { ...inputs, policies: [policy.id] } }];
  }

  /** Lookups of what the rules name by an id that the file does not explain. */
  standIns(resources: Declared[]): Declared[] {
    const ids = new Set(resources.flatMap(({ id }) => [id, serviceAccountId(id)]));
    const added: Declared[] = [];
    for (const resource of resources.filter(
      (each) => kindOf(each) in authorizationTranslators || kindOf(each) === 'Role',
    )) {
      const { realmId, resourceServerId } = resource.inputs;
      for (const [input, value] of Object.entries(resource.inputs)) {
        const kind = kindNamedBy(kindOf(resource), input) ?? '';
        for (const id of [value].flat().map((item) => (isRecord(item) ? item.id : item))) {
          if (typeof id !== 'string' || ids.has(id) || !/^[0-9a-f-]{36}$/.test(id)) continue;
          const standIn = { type: `keycloak:openid/standIn:${kind}`, name: id, id, existing: true };
          if (kind === 'Policy')
            added.push(unseenPolicy({ ...standIn, inputs: { realmId, resourceServerId, name: id } }));
          else if (LOOK_UP_BY[kind]) added.push({ ...standIn, inputs: { realmId, [LOOK_UP_BY[kind]]: id } });
          else continue;
          ids.add(id);
          this.unread.push({
            what: `the ${kind.toLowerCase()} with the id ${id}, which the file does not name`,
            key: id,
          });
        }
      }
    }
    for (const client of [...added, ...resources].filter((each) => kindOf(each) === 'Client' && each.existing)) {
      if (resources.some(({ inputs }) => inputs.resourceServerId === client.id) && !this.#isAdopted(client)) {
        const what = `the strategy and other rules of the client ${String(client.inputs.clientId)}, which the file does not manage`;
        this.unread.push({ what, key: this.#everything });
      }
    }
    return added;
  }

  #isAdopted({ inputs }: Declared): boolean {
    return this.all.some(({ inputs: { server } }) => isRecord(server) && server.clientId === inputs.clientId);
  }

  /** A name for what has none that may be shown. */
  #names(resource: Declared, open: string[]): Inputs {
    const own = open.filter(
      (input) => /^(name|username)$/.test(input) || (input === 'clientId' && kindOf(resource) === 'Client'),
    );
    return Object.fromEntries(own.map((input) => [input, `(${resource.name})`]));
  }
}

/** A policy that may come out either way, as one of a custom type does. */
function unseenPolicy({ name, id, inputs }: Declared): Declared {
  const { realmId, resourceServerId } = inputs;
  return {
    ...{ type: 'keycloak:index/genericClientAuthorizationPolicy:GenericClientAuthorizationPolicy', name, id },
    inputs: { realmId, resourceServerId, name: inputs.name, type: `not shown by ${name}` },
  };
}

/** Each after those whose ids it holds. */
function inOrder(resources: Declared[]): Declared[] {
  const byId = new Map<unknown, Declared>();
  // Some resources take the id of the one that they add to, and nothing refers to those.
  const isNamed = (each: Declared): boolean => /^(Realm|Client|ClientScope|Group|Role|User)$/.test(kindOf(each));
  for (const each of [...resources, ...resources.filter(isNamed)])
    byId.set(each.id, each).set(serviceAccountId(each.id), each);
  const [seen, ordered] = [new Set<Declared>(), [] as Declared[]];
  function visit(resource?: Declared): void {
    if (!resource || seen.has(resource)) return;
    seen.add(resource);
    for (const leaf of leavesOf([resource.inputs, resource.refersTo])) visit(byId.get(leaf));
    ordered.push(resource);
  }
  // A mapper of an identity provider names it by its alias.
  [...resources.filter((each) => kindOf(each).endsWith('IdentityProvider')), ...resources].forEach(visit);
  return ordered;
}
