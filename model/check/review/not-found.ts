/** The errors for a question about something that the source does not have. */
import { NO_SCOPE } from '../../decide/decision';
import type { RealmRepresentation } from '../../keycloak/representation';
import { UserError } from '../../text/errors';
import { didYouMean } from '../../text/spelling';
import { roleGraphOf } from './role-graph';
import type { ServerReview } from './server';

const LISTED = 12;

export function notFound(about: string, scope: string | undefined, servers: ServerReview[]): UserError {
  const choices = (names: string[]): string =>
    names.length > LISTED ? `${names.slice(0, LISTED).join(', ')} and ${names.length - LISTED} more` : names.join(', ');
  const scopes = [...new Set(servers.flatMap(({ pairs }) => pairs.flatMap((pair) => pair.scopes)))];
  if (scope !== undefined && scopes.length > 0) {
    const known = scopes.join() === NO_SCOPE ? 'It has none.' : `It has ${choices(scopes)}.`;
    return new UserError(`"${about}" has no scope "${scope}".${didYouMean(scope, scopes) || ` ${known}`}`);
  }
  const all = servers.map(({ rules }) => rules);
  if (about.startsWith('/')) {
    const uris = [...new Set(all.flatMap(({ resources }) => resources.flatMap((resource) => resource.uris)))];
    const known = uris.length > 0 ? ` The URIs are ${choices(uris)}.` : '';
    return new UserError(`No resource has a URI that fits ${about}, so Keycloak has no say on it.${known}`);
  }
  const names = all.flatMap(({ resources, permissions }) => [
    ...resources.flatMap(({ name, type }) => [name, type ?? name]),
    ...permissions.flatMap(({ resourceType }) => resourceType ?? []),
  ]);
  const hint = didYouMean(about, [...names, ...all.flatMap((rules) => rules.scopes)]);
  const known = names.length > 0 ? ` There are ${choices([...new Set(names)])}.` : '';
  return new UserError(`The rules have no resource, type or scope "${about}".${hint || known}`);
}

export function noRole(about: string, scope: string | undefined, realms: RealmRepresentation[]): UserError {
  if (scope !== undefined) return new UserError(`A role has no scopes. Leave out "${scope}".`);
  const roles = realms.flatMap((realm) => roleGraphOf(realm).all('role')).map(({ name }) => name);
  const ofClient = roles.find((role) => role.endsWith(`/${about}`));
  const hint = ofClient ? ` Did you mean "${ofClient}"?` : didYouMean(about, roles);
  return new UserError(`The source has no role "${about}".${hint}`);
}
