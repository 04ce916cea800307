import type * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { ADMIN_CLIENT } from '../../model/keycloak/admin-login';
import { untestedWarning } from '../../model/keycloak/version';

/** A user or a service account that may manage the stack's realm. Export it, and `uma drift` logs in with it. */
export interface AdminLogin {
  /** The realm that the account lives in. Default: `master`. */
  adminRealm?: string;
  adminUsername?: string;
  adminPassword?: pulumi.Output<string>;
  /** A confidential client with a service account, in place of a user. */
  adminClientId?: string;
  adminClientSecret?: pulumi.Output<string>;
}

/** A running Keycloak, as the other components need to know it. */
export interface Keycloak extends Readonly<AdminLogin> {
  /** Pass it in `providers` to whatever goes into this Keycloak. */
  readonly provider: keycloak.Provider;
  /** The URL that browsers use. */
  readonly url: string;
  /** The URL that containers use. */
  readonly internalUrl: string;
}

export function providerArgs(url: pulumi.Input<string>, login: AdminLogin): keycloak.ProviderArgs {
  const { adminRealm: realm, adminUsername: username, adminPassword: password } = login;
  const credentials = login.adminClientId
    ? { clientId: login.adminClientId, clientSecret: login.adminClientSecret }
    : { clientId: ADMIN_CLIENT, username, password };
  // By default the provider logs in at once, when the server may not exist yet.
  return { url, realm, ...credentials, initialLogin: false, clientTimeout: 60 };
}

/** Goes by the image's tag, where that names a version. */
export function warnIfUntested(image: string | undefined, resource: pulumi.Resource): void {
  const warning = untestedWarning(/:(\d+\.\d+)[^/]*$/.exec(image ?? '')?.[1]?.concat('.0'));
  if (warning) void pulumi.log.warn(warning, resource);
}
