/** The clients through which a realm issues tokens, and what those are made from. Each resource server asks the same. */
import { assignmentsOf } from '../decide/accounts';
import { type TokenShape, tokenShape, wayIn } from '../decide/tokens';
import { emailSettingsOf, profileOf, usersCanEdit } from '../keycloak/profile';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';

/** Stands for every client that is made from now on, and gets the realm's default scopes. */
export const FUTURE_CLIENT = '(any new client)';

export const assignments = memo(assignmentsOf);

/** The clients that people can get a token of, those with the most mappers of their own first. */
export const userClientsOf = memo(({ clients = [] }: RealmRepresentation) => {
  const mappers = (client: ClientRepresentation): number =>
    wayIn(client) === 'login' ? 1 + (client.protocolMappers?.length ?? 0) + Number(client.fullScopeAllowed) : 0;
  const isOwn = (client: ClientRepresentation): number =>
    Number(!/^(account|admin-cli|security-admin)/.test(client.clientId));
  return clients.filter(wayIn).sort((a, b) => isOwn(b) - isOwn(a) || mappers(b) - mappers(a));
});

export const futureClientOf = memo((realm: RealmRepresentation): ClientRepresentation => ({
  clientId: FUTURE_CLIENT,
  defaultClientScopes: realm.defaultDefaultClientScopes,
  optionalClientScopes: realm.defaultOptionalClientScopes,
}));

export const shapeOf = memo((realm: RealmRepresentation) =>
  memo((client: ClientRepresentation) => {
    const shapes = new Map<string, TokenShape>();
    return (optional: string[]): TokenShape => {
      const key = JSON.stringify(optional);
      if (!shapes.has(key)) shapes.set(key, tokenShape(realm, client, optional));
      return shapes.get(key) as TokenShape;
    };
  }),
);

const MAX_OPTIONAL_SCOPES = 6;

/**
 * Every choice among a client's optional scopes, of those that bear on the rules.
 *
 * @param effectOf The same for two tokens that the rules take alike.
 * @param gaps Is told if there are too many to try.
 */
export function scopeChoices(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  effectOf: (token: TokenShape) => string,
  gaps: Set<string>,
): string[][] {
  const effect = (asking: string[]): string => effectOf(shapeOf(realm)(client)(asking));
  const all = client.optionalClientScopes ?? [];
  const [bare, full] = [effect([]), effect(all)];
  const bearing = all.filter((name) => effect([name]) !== bare || effect(all.filter((one) => one !== name)) !== full);
  if (bearing.length > MAX_OPTIONAL_SCOPES) {
    gaps.add(`The client ${client.clientId} has too many optional scopes to try every choice of them.`);
  }
  const tried = bearing.slice(0, MAX_OPTIONAL_SCOPES);
  const choices = tried.reduce<string[][]>((sets, name) => [...sets, ...sets.map((set) => [...set, name])], [[]]);
  // Scopes can also matter only together.
  return effect(tried) === full ? choices : [...choices, all];
}

/** The same for two clients that make the same token of the same record. */
export const tokenSources = memo((realm: RealmRepresentation) =>
  memo((client: ClientRepresentation) => {
    const choices = [[], ...(client.optionalClientScopes ?? []).map((name) => [name])];
    return fingerprint(choices.map(shapeOf(realm)(client)));
  }),
);

/** The same for two realms in which users can edit the same attributes. */
export const editability = memo((realm: RealmRepresentation) => {
  const { attributes = [], unmanagedAttributePolicy } = profileOf(realm);
  return fingerprint([attributes.map(({ name }) => [name, usersCanEdit(realm, name)]), unmanagedAttributePolicy]);
});

/** The same for two realms that add the same to what is a user's own. */
export const recordSources = memo((realm: RealmRepresentation) =>
  fingerprint([assignments(realm), editability(realm), profileOf(realm), emailSettingsOf(realm), realm.groups]),
);
