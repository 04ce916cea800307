/** A resource that a Pulumi program declared. */
export interface Declared {
  /** Such as `keycloak:openid/client:Client`. */
  type: string;
  /** Its name in Pulumi. */
  name: string;
  /** What other resources' inputs hold when they refer to it. */
  id: string;
  inputs: Record<string, unknown>;
  /** The program only looked it up: it is there already, and someone else's. */
  existing?: boolean;
}

/** `Client` for `keycloak:openid/client:Client`. SAML and LDAP types keep their module: `saml/Client`. */
export function keycloakKind(type: string): string | undefined {
  const [, module, kind] = /^keycloak:(\w+)\/\w+:(\w+)$/.exec(type) ?? [];
  return module === undefined || module === 'index' || module === 'openid' ? kind : `${module}/${kind}`;
}

/** The id that stands for the service account of the client with this id. */
export function serviceAccountId(clientId: string): string {
  return `${clientId}/service-account`;
}
