/**
 * What has no translation, sorted by whether it can bear on access, in the sense of keycloak/unfollowed/. Whatever
 * is not listed as harmless makes a verdict `unknown` when it changes.
 */

/** They cannot change what a rule reads, nor who is let in as whom. */
export const HARMLESS_KINDS = [
  'RealmLocalization',
  // Keycloak makes these keys itself, and nobody else ever has them.
  ...['Aes', 'Ecdsa', 'Hmac', 'Rsa'].map((algorithm) => `RealmKeystore${algorithm}Generated`),
  // A SAML assertion is no token, so no decision is ever taken on one.
  ...['Client', 'ClientScope', 'ClientDefaultScope'].map((kind) => `saml/${kind}`),
  ...['UserAttribute', 'UserProperty'].map((kind) => `saml/${kind}ProtocolMapper`),
  // They write to the directory, or turn a login down.
  ...['HardcodedAttribute', 'MsadUserAccountControl', 'MsadLdsUserAccountControl'].map((kind) => `ldap/${kind}Mapper`),
];

/** They can, in ways that are not worked out. Listed only so that each new kind of resource gets a review. */
export const UNFOLLOWED_KINDS = [
  // Who is let in as whom.
  ...['RealmKeystoreRsa', 'RealmKeystoreJavaGenerated', 'KubernetesIdentityProvider', 'SpiffeIdentityProvider'],
  // Who may make clients.
  'RealmClientRegistrationPolicy',
  // Roles, groups and attributes from elsewhere.
  ...['Role', 'Group', 'FullName', 'Custom'].map((kind) => `ldap/${kind}Mapper`),
  ...['Organization', 'Workflow'],
  // Keycloak's own admin permissions.
  ...['Users', 'Group', 'Client'].flatMap((what) => [`${what}Permissions`, `${what}AdminPermissions`]),
  ...['RoleAdminPermissions', 'IdentityProviderTokenExchangeScopePermission'],
];

/** Resources of other providers that run code of the program's choosing, which may call Keycloak. */
export const RUNS_CODE = /^(command:|pulumi-nodejs:dynamic|pulumi-python:dynamic)/;

/** Inputs that no rule reads. A plan does not always mark them as secret. */
export const CREDENTIALS = /^(clientSecret\w*|initialPassword|bindCredential|smtpServer)$/;

const TIMES = '\\w*(Lifespan|Timeout|Interval)\\w*';
const INPUTS: Record<string, string> = {
  Realm: `${TIMES}|internalId|internationalization|otpPolicy|securityDefenses.*|smtpServer|webAuthn\\w*`,
  Client:
    `${TIMES}|(back|front)channelLogout\\w*|clientSecret\\w*|alwaysDisplayInConsole|\\w*onsentScreen\\w*|exclude\\w*|` +
    'requireDpopBoundTokens|useRefreshTokensClientCredentials|allowRefreshTokenInStandardTokenExchange',
  ClientScope: 'consentScreenText|guiOrder|includeInOpenidProviderMetadata',
  'ldap/UserAttributeMapper': 'readOnly|isMandatoryInLdap|isBinaryAttribute',
};

export function isHarmlessInput(kind: string, input: string): boolean {
  return new RegExp(`^(name|clientSecret\\w*|bindCredential|${INPUTS[kind] ?? 'name'})$`).test(input);
}
