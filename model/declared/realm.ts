import { UserError } from '../text/errors';
import { profileComponents } from '../keycloak/profile';
import { FLOW_BINDINGS } from './logins';
import { mapValues, pick, type Translators } from './realm-builder';

type Inputs = Record<string, unknown>;

const SAME_NAME = [
  ...['displayName', 'displayNameHtml', 'loginTheme', 'accountTheme', 'adminTheme', 'emailTheme', 'passwordPolicy'],
  ...['registrationAllowed', 'registrationEmailAsUsername', 'editUsernameAllowed', 'resetPasswordAllowed'],
  ...['rememberMe', 'verifyEmail', 'loginWithEmailAllowed', 'duplicateEmailsAllowed', 'sslRequired', 'attributes'],
  ...['revokeRefreshToken', 'refreshTokenMaxReuse', 'defaultSignatureAlgorithm', 'organizationsEnabled'],
];
const DURATIONS = [
  ...['accessTokenLifespan', 'accessCodeLifespan', 'accessCodeLifespanLogin', 'accessCodeLifespanUserAction'],
  ...['ssoSessionIdleTimeout', 'ssoSessionMaxLifespan', 'clientSessionIdleTimeout', 'clientSessionMaxLifespan'],
  ...['offlineSessionIdleTimeout', 'offlineSessionMaxLifespan'],
];
const BRUTE_FORCE: (string | [string, string])[] = [
  ...['permanentLockout', 'waitIncrementSeconds', 'quickLoginCheckMilliSeconds', 'minimumQuickLoginWaitSeconds'],
  ['maxLoginFailures', 'failureFactor'],
  ['maxFailureWaitSeconds', 'maxFailureWaitSeconds'],
  ['failureResetTimeSeconds', 'maxDeltaTimeSeconds'],
];

interface ProfileAttribute extends Inputs {
  permissions?: { views: string[]; edits: string[] };
  validators?: { name: string; config?: Record<string, string> }[];
  annotations?: Record<string, string>;
  requiredForRoles?: string[];
  requiredForScopes?: string[];
  enabledWhenScopes?: string[];
}

export const realmTranslators: Translators = {
  Realm(inputs: Inputs & { securityDefenses?: { bruteForceDetection?: Inputs } }, { builder, existing }) {
    if (existing) return;
    builder.partial = false;
    Object.assign(builder.additions, pick(inputs, FLOW_BINDINGS));
    const bruteForce = inputs.securityDefenses?.bruteForceDetection;
    Object.assign(builder.realm, {
      enabled: inputs.enabled ?? true,
      userManagedAccessAllowed: inputs.userManagedAccess ?? false,
      ...pick(inputs, SAME_NAME),
      ...mapValues(pick(inputs, DURATIONS), (duration) => seconds(String(duration))),
      bruteForceProtected: bruteForce !== undefined,
      ...pick(bruteForce ?? {}, BRUTE_FORCE),
    });
  },

  RealmEvents(inputs: Inputs, { builder }) {
    const events = ['eventsEnabled', 'eventsExpiration', 'eventsListeners', 'enabledEventTypes'];
    Object.assign(builder.realm, pick(inputs, [...events, 'adminEventsEnabled', 'adminEventsDetailsEnabled']));
  },

  RealmUserProfile(inputs: Inputs & { attributes?: ProfileAttribute[] }, { builder }) {
    const { attributes = [], groups, unmanagedAttributePolicy } = inputs;
    const profile = {
      attributes: attributes.map(profileAttribute),
      groups,
      unmanagedAttributePolicy: unmanagedAttributePolicy === 'DISABLED' ? undefined : unmanagedAttributePolicy,
    };
    builder.realm.components = profileComponents(profile);
  },
};

function profileAttribute(attribute: ProfileAttribute): Inputs {
  const {
    permissions,
    validators = [],
    annotations,
    requiredForRoles,
    requiredForScopes,
    enabledWhenScopes,
  } = attribute;
  return {
    ...pick(attribute, ['name', 'displayName', 'group', 'defaultValue', ['multiValued', 'multivalued']]),
    permissions: permissions && { view: permissions.views, edit: permissions.edits },
    validations: Object.fromEntries(validators.map(({ name, config = {} }) => [name, mapValues(config, unquote)])),
    annotations: annotations && mapValues(annotations, unquote),
    required: (requiredForRoles ?? requiredForScopes) && { roles: requiredForRoles, scopes: requiredForScopes },
    selector: enabledWhenScopes && { scopes: enabledWhenScopes },
  };
}

/** The provider takes lists and objects as JSON text. */
function unquote(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** A duration as Go writes it, such as `1h30m`. */
function seconds(duration: string): number {
  const parts = /^(?:([\d.]+)h)?(?:([\d.]+)m)?(?:([\d.]+)s)?$/.exec(duration);
  if (!parts) throw new UserError(`"${duration}" is not a duration such as 1h30m`);
  const [hours, minutes, rest] = [1, 2, 3].map((index) => Number(parts[index] ?? 0)) as [number, number, number];
  return Math.round(hours * 3600 + minutes * 60 + rest);
}
