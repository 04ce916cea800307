/** Identity providers, LDAP and flows. They count in verdicts, but stay out of the realm to import: their secrets are not here. */
import { type ComponentRepresentation, FEDERATION_COMPONENT, LDAP_MAPPER_COMPONENT } from '../keycloak/representation';
import { loginTranslators } from './logins';
import { append, type Context, mapValues, pick, type Translators } from './realm-builder';

type Inputs = Record<string, unknown> & { name?: string; extraConfig?: Record<string, string> };
type Names = (string | [string, string])[];

const OF_PROVIDER = [
  ...['enabled', 'linkOnly', 'trustEmail', 'addReadTokenRoleOnCreate'],
  ...['firstBrokerLoginFlowAlias', 'postBrokerLoginFlowAlias'],
];
const NOT_CONFIG = /^(realm|realmId|name|alias|providerId|extraConfig|config|clientSecret.*|bindCredential)$/;
const MAPPER_CONFIG: Names = [
  ...['role', 'group', 'template'],
  ['claimName', 'claim'],
  ['claimValue', 'claim.value'],
  ['attributeValue', 'attribute.value'],
  ['attributeFriendlyName', 'attribute.friendly.name'],
  ['userAttribute', 'user.attribute'],
];

export const providerTranslators: Translators = {
  ...loginTranslators,

  'oidc/IdentityProvider': provider('oidc'),
  'oidc/FacebookIdentityProvider': provider('facebook'),
  'oidc/GithubIdentityProvider': provider('github'),
  'oidc/GoogleIdentityProvider': provider('google'),
  'oidc/MicrosoftIdentityProvider': provider('microsoft'),
  'oidc/OpenshiftV4IdentityProvider': provider('openshift-v4'),
  'saml/IdentityProvider': provider('saml'),

  HardcodedRoleIdentityMapper: brokerMapper(() => 'oidc-hardcoded-role-idp-mapper'),
  HardcodedGroupIdentityProviderMapper: brokerMapper(() => 'oidc-hardcoded-group-idp-mapper'),
  HardcodedAttributeIdentityProviderMapper: brokerMapper(
    ({ userSession }) => `hardcoded-${userSession ? 'user-session-' : ''}attribute-idp-mapper`,
    'attribute',
  ),
  AttributeToRoleIdentityMapper: brokerMapper((_, protocol) => `${protocol}-role-idp-mapper`),
  AttributeImporterIdentityProviderMapper: brokerMapper((_, protocol) => `${protocol}-user-attribute-idp-mapper`),
  UserTemplateImporterIdentityProviderMapper: brokerMapper((_, protocol) => `${protocol}-username-idp-mapper`),
  CustomIdentityProviderMapping: brokerMapper((inputs) => String(inputs.identityProviderMapper)),

  'ldap/UserFederation': (inputs: Inputs, context) => federation(inputs, context, 'ldap'),
  CustomUserFederation: (inputs: Inputs, context) => federation(inputs, context, String(inputs.providerId)),
  'ldap/HardcodedRoleMapper': ldapMapper('hardcoded-ldap-role-mapper', ['role']),
  'ldap/HardcodedGroupMapper': ldapMapper('hardcoded-ldap-group-mapper', ['group']),
  HardcodedAttributeMapper: ldapMapper('hardcoded-attribute-mapper', [
    ['attributeName', 'user.model.attribute'],
    ['attributeValue', 'attribute.value'],
  ]),
  'ldap/UserAttributeMapper': ldapMapper('user-attribute-ldap-mapper', [
    ['userModelAttribute', 'user.model.attribute'],
    ['ldapAttribute', 'ldap.attribute'],
    ['attributeDefaultValue', 'attribute.default.value'],
    ['alwaysReadValueFromLdap', 'always.read.value.from.ldap'],
  ]),
};

function provider(providerId: string): (inputs: Inputs & { alias?: string }, context: Context) => void {
  return (inputs, { builder }) => {
    const config = { ...configOf(inputs, OF_PROVIDER), ...inputs.extraConfig };
    const settings = { alias: providerId, providerId, ...pick(inputs, ['alias', 'providerId', ...OF_PROVIDER]) };
    append(builder.additions, 'identityProviders', { ...settings, config });
  };
}

function brokerMapper(
  typeOf: (inputs: Inputs, protocol: string) => string,
  attributeKey = 'attribute.name',
): (inputs: Inputs, context: Context) => void {
  return (inputs, { builder: { additions } }) => {
    const { name, identityProviderAlias, extraConfig } = inputs;
    const known = additions.identityProviders?.find(({ alias }) => alias === identityProviderAlias);
    const config = { ...pick(inputs, [...MAPPER_CONFIG, ['attributeName', attributeKey]]), ...extraConfig };
    const identityProviderMapper = typeOf(inputs, known?.providerId === 'saml' ? 'saml' : 'oidc');
    append(additions, 'identityProviderMappers', { name, identityProviderAlias, identityProviderMapper, config });
  };
}

function federation(inputs: Inputs, { builder, id }: Context, providerId: string): void {
  const config = mapValues({ ...configOf(inputs), ...(inputs.config as object) }, (value) => [value]);
  const store = builder.remember('federation', id, { name: inputs.name, providerId, config });
  append((builder.additions.components ??= {}), FEDERATION_COMPONENT, store);
}

function ldapMapper(providerId: string, names: Names): (inputs: Inputs, context: Context) => void {
  return (inputs, { builder }) => {
    const config = mapValues(pick(inputs, names), (value) => [String(value)]);
    const mapper: ComponentRepresentation = { name: inputs.name, providerId, config };
    const store = builder.get('federation', String(inputs.ldapUserFederationId));
    append((store.subComponents ??= {}), LDAP_MAPPER_COMPONENT, mapper);
  };
}

/** Keycloak has most of a provider's settings under the names that they have here. */
function configOf(inputs: Inputs, others: string[] = []): Record<string, string> {
  const keys = Object.keys(inputs).filter((key) => !NOT_CONFIG.test(key) && !others.includes(key));
  return mapValues(pick(inputs, keys), (value) => (typeof value === 'string' ? value : JSON.stringify(value)));
}
