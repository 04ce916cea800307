/** The plain settings of a realm and its parts. Each list holds those that are followed, or that have no bearing. */
import {
  type ComponentRepresentation,
  FEDERATION_COMPONENT,
  type RealmRepresentation,
  USER_PROFILE_COMPONENT,
} from '../representation';
import { type Difference, differences, paired, type Settings } from './difference';
import { policiesReading } from './readings';
import { asksForVerification } from './required-actions';

const anyOf = (...patterns: string[]): RegExp => new RegExp(`^(${patterns.join('|')})$`, 'i');

const TIMES = '.*(lifespan|timeout|interval|expires_?in|expiration).*';
const REALM_KEYS = anyOf(
  // Followed, or compared by the other files of this folder.
  'realm|roles|groups|users|clients|clientScopes|(client)?ScopeMappings|default(Role|Groups|(Default|Optional)ClientScopes)',
  'identityProvider(s|Mappers)|components|attributes|registrationAllowed|editUsernameAllowed',
  'verifyEmail|duplicateEmailsAllowed|registrationEmailAsUsername',
  'authenticationFlows|authenticatorConfig|\\w+Flow|clientP(olicies|rofiles)|organizations(Enabled)?|requiredActions',
  'adminPermissionsClient',
  // Without bearing.
  'id|formerName|keycloakVersion|notBefore|displayName(Html)?|.*Theme|internationalizationEnabled|supportedLocales|defaultLocale',
  'localizationTexts|(admin)?events.*|enabledEventTypes|smtpServer|browserSecurityHeaders|sslRequired',
  'passwordPolicy|otp.*|webAuthn.*|requiredCredentials|rememberMe|resetPasswordAllowed',
  'bruteForce.*|permanentLockout|failureFactor|max(Temporary|Failure|Delta|Secondary).*|.*Wait.*Seconds|quickLogin.*',
  'loginWithEmailAllowed|defaultSignatureAlgorithm',
  `revokeRefreshToken|refreshTokenMaxReuse|${TIMES}`,
  // It shows the Account Console's page for shares. Verdicts allow for shares either way.
  'userManagedAccessAllowed',
);
const REALM_ATTRIBUTES = anyOf(
  `CreateDefaultClientScopes|frontendUrl|darkMode|ciba.*|realmReusableOtpCode|userProfileEnabled|_browser_header.*|${TIMES}`,
  'displayName(Html)?|bruteForce.*|permanentLockout|failureFactor|max(Temporary|Failure|Delta|Secondary).*|.*Wait.*Seconds',
  'quickLogin.*|webAuthn.*|defaultSignatureAlgorithm|shortVerificationUri|saml\\..*',
);
const CLIENT_KEYS = anyOf(
  'clientId|enabled|protocol|bearerOnly|publicClient|.*(Flow|Grants|Accounts|Services)Enabled|fullScopeAllowed',
  '(default|optional)ClientScopes|protocolMappers|authorizationSettings|attributes',
  'id|name|description|.*Url|redirectUris|webOrigins|secret|clientAuthenticatorType|registrationAccessToken|access',
  'consentRequired|frontchannelLogout|alwaysDisplayInConsole|surrogateAuthRequired|notBefore|nodeReRegistrationTimeout',
  'registeredNodes|origin|type|authenticationFlowBindingOverrides|serviceAccountUserId',
);
const CLIENT_ATTRIBUTES = anyOf(
  'standard\\.token\\.exchange\\..*|oauth2\\.device\\..*|oauth2\\.jwt\\..*enabled|oidc\\.ciba\\..*|ciba\\..*|client\\.use\\.lightweight\\..*',
  'realm_client|client\\.secret\\..*|login_theme|(logo|policy|tos)Uri|.*consent.*|.*logout.*|pkce\\..*|saml.*',
  'use\\.refresh\\.tokens|client_credentials\\.use_refresh_token|dpop\\..*|tls\\.client\\..*|require\\.pushed\\..*',
  `exclude\\..*|token\\.response\\..*|.*\\.(alg|enc)|access\\.token\\.header\\..*|client\\.introspection\\..*|${TIMES}`,
  'id\\.token\\.as\\.detached\\.signature|request\\.(uris|object\\..*)|use\\.jwks\\.(url|string)',
  'token\\.endpoint\\.auth\\..*|allow\\.(token\\.introspection|userinfo|oidc\\.params)\\..*',
);
const SCOPE_KEYS = anyOf('id|name|description|protocol|protocolMappers|attributes');
const SCOPE_ATTRIBUTES = anyOf('include\\.in\\.(token\\.scope|openid\\.provider\\.metadata)|.*consent.*|gui\\.order');
/** A user's record is followed, but for links to accounts elsewhere. */
const USER_KEYS = /^(?!federatedIdentities$|federationLink$)/;
const PROVIDER_KEYS = anyOf(
  'alias|enabled|linkOnly|internalId|displayName|hideOnLogin(Page)?|guiOrder|authenticateByDefault|storeToken',
  'addReadTokenRoleOnCreate|updateProfileFirstLoginMode|clientSecret|bindCredential|uiLocales|loginHint|prompt',
  `backchannelSupported|logoutUrl|lastSync|.*SyncPeriod|cache.*|batchSizeForSync|pagination|debug|priority|${TIMES}`,
  '(first|post)BrokerLoginFlow(Alias|Id)|organizationId|types|showInAccountConsole|kc\\.org\\.broker\\..*',
  // How Keycloak proves itself to the provider, and how strongly it asks that people prove themselves there.
  'pkce.*|clientAuthMethod|clientAssertion.*|send.*OnLogout|singleLogoutServiceUrl|postBinding.*|forceAuthn|authnContext.*',
  'wantAuthnRequestsSigned|signSpMetadata|signatureAlgorithm|xmlSigKeyInfo.*|passMaxAge|allowedClockSkew|acrValues',
  'acceptsPromptNone.*|requiresShortState.*|descriptorCacheSeconds|connectionPooling.*|startTls|useTruststoreSpi',
);

const DEFAULTS: Settings = { enabled: true, 'acr.loa.map': '{}', syncMode: 'LEGACY' };
const KEY_PROVIDERS = 'org.keycloak.keys.KeyProvider';
const CLIENT_REGISTRATION = 'org.keycloak.services.clientregistration.policy.ClientRegistrationPolicy';

type Realm = RealmRepresentation;

/** Those of a client, user or provider count only if both realms have it: its coming and going is followed. */
export function settingChanges(from: Realm, to: Realm, alike: boolean): Difference[] {
  const compare = <T>(
    [old, next]: [T | undefined, T],
    holder: string,
    read: (one: T) => Settings,
    sparse = false,
  ): Difference[] => {
    if (!old) return [];
    const [before, after] = [read(old), read(next)];
    const keys = Object.keys({ ...before, ...after }).filter(
      (key) => alike || !sparse || (key in before && key in after),
    );
    const filled = (settings: Settings): Settings =>
      Object.fromEntries(keys.map((key) => [key, settings[key] ?? DEFAULTS[key.replace(/^\w+ /, '')]]));
    return differences(filled(before), filled(after), (key) => `the ${key} of ${holder}`);
  };
  const inUse = new Set(to.clients?.flatMap((one) => [one.defaultClientScopes, one.optionalClientScopes].flat()));
  const stores = ({ components }: Realm): ComponentRepresentation[] => components?.[FEDERATION_COMPONENT] ?? [];
  return [
    ...compare([from, to], 'the realm', (realm) => ({
      ...unreviewed(realm, REALM_KEYS),
      ...unreviewed(realm.attributes, REALM_ATTRIBUTES, 'attribute'),
      ...componentsOf(realm),
    })),
    ...paired(
      from.clients,
      to.clients?.filter(({ protocol, enabled }) => protocol !== 'saml' && enabled !== false),
      'clientId',
    ).flatMap((pair) =>
      compare(pair, `the client ${pair[1].clientId}`, (client) => ({
        ...unreviewed(client, CLIENT_KEYS),
        ...unreviewed(client.attributes, CLIENT_ATTRIBUTES, 'attribute'),
      })),
    ),
    ...paired(
      from.clientScopes,
      to.clientScopes?.filter(({ name }) => inUse.has(name)),
      'name',
    ).flatMap((pair) =>
      compare(pair, `the client scope ${pair[1].name}`, (scope) => ({
        ...unreviewed(scope, SCOPE_KEYS),
        ...unreviewed(scope.attributes, SCOPE_ATTRIBUTES, 'attribute'),
      })),
    ),
    ...paired(from.users, to.users, 'username').flatMap((pair) =>
      compare(pair, `the user ${pair[1].username}`, (user) => unreviewed(user, USER_KEYS), true),
    ),
    ...paired(
      from.identityProviders,
      to.identityProviders?.filter(({ enabled }) => enabled !== false),
      'alias',
    ).flatMap((pair) =>
      compare(
        pair,
        `the identity provider ${pair[1].alias}`,
        ({ config, trustEmail, ...rest }) =>
          unreviewed(
            { ...config, ...rest, ...(trustEmail !== undefined && readsVerification(to) && { trustEmail }) },
            PROVIDER_KEYS,
          ),
        true,
      ),
    ),
    ...paired(stores(from), stores(to), 'name').flatMap((pair) =>
      compare(
        pair,
        `the directory ${pair[1].name}`,
        ({ config, providerId }) => unreviewed({ ...config, providerId }, PROVIDER_KEYS),
        true,
      ),
    ),
    ...newlyTrusted(from, to),
  ];
}

/** Whether anything may turn on a user's email address being verified. */
function readsVerification(realm: Realm): boolean {
  const mention = /email_?verified/i;
  const ofLogins = JSON.stringify([realm.authenticatorConfig, realm.identityProviderMappers]);
  return asksForVerification(realm) || mention.test(ofLogins) || policiesReading(realm, mention).length > 0;
}

function unreviewed(settings: object | undefined, reviewed: RegExp, kind = 'setting'): Settings {
  const left = Object.entries(settings ?? {}).filter(([key]) => !reviewed.test(key));
  return Object.fromEntries(left.map(([key, value]) => [`${kind} ${key}`, value]));
}

function componentsOf({ components = {} }: Realm): Settings {
  const { [KEY_PROVIDERS]: keys = [], [CLIENT_REGISTRATION]: policies } = components;
  const known = [KEY_PROVIDERS, CLIENT_REGISTRATION, FEDERATION_COMPONENT, USER_PROFILE_COMPONENT];
  const others = Object.entries(components).filter(([type]) => !known.includes(type));
  // As Keycloak sets it up, no host may register a client without a token.
  const isClosed = ({ providerId, subType, config = {} }: ComponentRepresentation): boolean =>
    providerId === 'trusted-hosts' &&
    subType === 'anonymous' &&
    !config['trusted-hosts']?.some(Boolean) &&
    config['host-sending-registration-request-must-match']?.[0] !== 'false';
  return {
    ...Object.fromEntries(others.map(([type, list]) => [`list of ${type}`, list])),
    // Whoever has a key that was made elsewhere can sign any token.
    'list of imported keys': keys.filter(({ providerId }) => !/-generated$/.test(providerId)),
    'anonymous client registration': policies && !policies.some(isClosed) ? { open: true, policies } : undefined,
  };
}

/** A provider that takes an alias into use can speak for each user and client that names the alias already. */
function newlyTrusted(from: Realm, to: Realm): Difference[] {
  const enabled = ({ identityProviders = [] }: Realm): string[] =>
    identityProviders.flatMap(({ alias, enabled }) => (enabled === false ? [] : alias));
  const added = enabled(to).filter((alias) => !enabled(from).includes(alias));
  return added.flatMap((alias) => {
    const trusts = ([key, value]: [string, unknown]): boolean =>
      /idp$|issuer$/.test(key) && String(value).split('##').includes(alias);
    const isLinked = ({ federatedIdentities = [] }: Settings): boolean =>
      (federatedIdentities as Settings[]).some(({ identityProvider }) => identityProvider === alias);
    const client = to.clients?.find(({ attributes = {} }) => Object.entries(attributes).some(trusts));
    const user = from.users?.find(isLinked);
    const named = client ? `the client ${client.clientId}` : user && `the user ${user.username}`;
    const after = `enabled, and can log in as ${named}`;
    return named ? { what: `the identity provider ${alias}`, before: 'not in use', after } : [];
  });
}
