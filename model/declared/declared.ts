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
  /** The name of the provider that it goes through, where the source tells. */
  provider?: string;
  /** In a plan: the ids of what its inputs refer to, since the inputs may not be known yet. */
  refersTo?: string[];
}

/** The name in Pulumi's reference to a provider, `URN::ID`. A default provider's name holds its version, which goes. */
export function providerName(reference = ''): string {
  const name = reference.split('::').slice(3, -1).join('::');
  return /^(default(_\d.*)?)?$/.test(name) ? 'default' : name;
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
