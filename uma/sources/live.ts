import { Admin, type AdminLogin } from '../../components/admin/admin';
import { adminAccountIn } from '../../model/keycloak/admin-login';
import { untestedWarning } from '../../model/keycloak/version';
import { UserError } from '../../model/text/errors';
import { type LiveOptions, type LiveRealm, readRealm } from '../keycloak/live-realm';
import { warn } from '../report/blocks';

export const isLive = (source: string): boolean => /^https?:\/\//i.test(source);

/** Reads the realm at a URL such as `https://sso.example.com/realms/cars`, logging in as the environment says. */
export async function readLiveRealm(url: string, options: LiveOptions = {}): Promise<LiveRealm> {
  const { server, realm } = splitRealmUrl(url);
  const login = loginFromEnvironment(server);
  if (!login) throw new UserError(`To read ${url}, ${HOW_TO_LOG_IN}`);
  const live = await readRealm(new Admin(login), realm, options);
  warn(...[untestedWarning(live.realm.keycloakVersion) ?? []].flat());
  return live;
}

export function splitRealmUrl(url: string): { server: string; realm: string } {
  const [, server, realm] = /^(https?:\/\/[^@?#]+?)(?:\/admin)?\/realms\/([^/?#]+)\/?$/.exec(url) ?? [];
  if (server && realm) return { server, realm: decodeURIComponent(realm) };
  throw new UserError("A live realm's URL looks like https://sso.example.com/realms/cars, with no login in it.");
}

export const HOW_TO_LOG_IN =
  'set KEYCLOAK_USER and KEYCLOAK_PASSWORD, or KEYCLOAK_CLIENT_ID and KEYCLOAK_CLIENT_SECRET.';

export function loginFromEnvironment(url: string, env = process.env): AdminLogin | undefined {
  const account = adminAccountIn(env);
  return account && { url, ...account };
}
