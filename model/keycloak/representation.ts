/** The parts of Keycloak's own JSON that this project reads and writes. It is the common form of every rule source. */

export type DecisionStrategy = 'UNANIMOUS' | 'AFFIRMATIVE' | 'CONSENSUS';
export type Logic = 'POSITIVE' | 'NEGATIVE';
export type EnforcementMode = 'ENFORCING' | 'PERMISSIVE' | 'DISABLED';

export interface ScopeRepresentation {
  name: string;
  displayName?: string;
  iconUri?: string;
}

export interface ResourceRepresentation {
  name: string;
  displayName?: string;
  type?: string;
  uris?: string[];
  icon_uri?: string;
  scopes?: ScopeRepresentation[];
  attributes?: Record<string, string[]>;
  ownerManagedAccess?: boolean;
  /** Absent when the resource server owns the resource. */
  owner?: string | { id?: string; name?: string };
}

/** A policy, or a permission (type `scope` or `resource`). Lists in `config` are JSON text, and hold names. */
export interface PolicyRepresentation {
  name: string;
  description?: string;
  type: string;
  logic?: Logic;
  decisionStrategy?: DecisionStrategy;
  config?: Record<string, string>;
}

export interface AuthorizationSettings {
  policyEnforcementMode?: EnforcementMode;
  decisionStrategy?: DecisionStrategy;
  allowRemoteResourceManagement?: boolean;
  scopes?: ScopeRepresentation[];
  resources?: ResourceRepresentation[];
  policies?: PolicyRepresentation[];
}

export interface ProtocolMapperRepresentation {
  name: string;
  protocol: string;
  protocolMapper: string;
  config: Record<string, string>;
}

export interface ClientRepresentation {
  clientId: string;
  secret?: string;
  publicClient?: boolean;
  directAccessGrantsEnabled?: boolean;
  authorizationServicesEnabled?: boolean;
  defaultClientScopes?: string[];
  optionalClientScopes?: string[];
  redirectUris?: string[];
  attributes?: Record<string, string>;
  protocolMappers?: ProtocolMapperRepresentation[];
  authorizationSettings?: AuthorizationSettings;
  [setting: string]: unknown;
}

export interface ClientScopeRepresentation {
  name: string;
  protocol?: string;
  attributes?: Record<string, string>;
  protocolMappers?: ProtocolMapperRepresentation[];
  [setting: string]: unknown;
}

/** Roles that may reach the tokens of a client, or of clients with a client scope. */
export interface ScopeMapping {
  client?: string;
  clientScope?: string;
  roles?: string[];
}

export interface IdentityProviderRepresentation {
  alias: string;
  providerId?: string;
  enabled?: boolean;
  config?: Record<string, string>;
  [setting: string]: unknown;
}

export interface IdentityProviderMapperRepresentation {
  name: string;
  identityProviderAlias: string;
  identityProviderMapper: string;
  config?: Record<string, string>;
}

/** A step of an authentication flow: an authenticator, or a subflow. */
export interface ExecutionRepresentation {
  authenticator?: string;
  authenticatorConfig?: string;
  flowAlias?: string;
  requirement?: string;
  priority?: number;
}

export interface FlowRepresentation {
  id?: string;
  alias: string;
  providerId?: string;
  authenticationExecutions?: ExecutionRepresentation[];
}

/** Role names: of the realm, and of clients by client id. */
export interface RoleNames {
  realm?: string[];
  client?: Record<string, string[]>;
}

export interface RoleRepresentation {
  name: string;
  description?: string;
  attributes?: Record<string, string[]>;
  composite?: boolean;
  composites?: RoleNames;
}

export interface GroupRepresentation {
  id?: string;
  name: string;
  path?: string;
  description?: string;
  attributes?: Record<string, string[]>;
  realmRoles?: string[];
  clientRoles?: Record<string, string[]>;
  subGroups?: GroupRepresentation[];
}

export interface UserRepresentation {
  id?: string;
  username: string;
  attributes?: Record<string, string[]>;
  credentials?: { type: string; value?: string; temporary?: boolean }[];
  realmRoles?: string[];
  clientRoles?: Record<string, string[]>;
  /** Group paths. */
  groups?: string[];
  serviceAccountClientId?: string;
  /** Not Keycloak's: a program adds to this user, and does not say all that they hold. */
  lookedUp?: boolean;
  [setting: string]: unknown;
}

export interface ComponentRepresentation {
  name?: string;
  providerId: string;
  subType?: string;
  config: Record<string, string[]>;
  subComponents?: Record<string, ComponentRepresentation[]>;
}

/** The keys of `components` for LDAP and other stores of users, and of their `subComponents` for LDAP's mappers. */
export const FEDERATION_COMPONENT = 'org.keycloak.storage.UserStorageProvider';
export const LDAP_MAPPER_COMPONENT = 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper';

/** The key of `components` under which a realm keeps its user profile, as JSON text in `kc.user.profile.config`. */
export const USER_PROFILE_COMPONENT = 'org.keycloak.userprofile.UserProfileProvider';

export interface UserProfile {
  attributes?: {
    name: string;
    permissions?: { view?: string[]; edit?: string[] };
    defaultValue?: string;
    [setting: string]: unknown;
  }[];
  unmanagedAttributePolicy?: string;
}

export interface RealmRepresentation {
  realm: string;
  /** Of the server that it was exported or read from. */
  keycloakVersion?: string;
  roles?: { realm?: RoleRepresentation[]; client?: Record<string, RoleRepresentation[]> };
  groups?: GroupRepresentation[];
  clients?: ClientRepresentation[];
  users?: UserRepresentation[];
  attributes?: Record<string, string>;
  defaultRole?: { name: string };
  defaultGroups?: string[];
  clientScopes?: ClientScopeRepresentation[];
  /** The client scopes that a new client gets. */
  defaultDefaultClientScopes?: string[];
  defaultOptionalClientScopes?: string[];
  /** Of realm roles, and of client roles by the client that has the role. */
  scopeMappings?: ScopeMapping[];
  clientScopeMappings?: Record<string, ScopeMapping[]>;
  identityProviders?: IdentityProviderRepresentation[];
  identityProviderMappers?: IdentityProviderMapperRepresentation[];
  components?: Record<string, ComponentRepresentation[]>;
  authenticationFlows?: FlowRepresentation[];
  [setting: string]: unknown;
}

/** One resource server's rules, with whatever else its source knows that bears on a decision. */
export interface RuleSet {
  settings: AuthorizationSettings;
  /** Policy script sources by file name: the policy type `script-owner.js` runs `scripts['owner.js']`. */
  scripts: Record<string, string>;
  clientId?: string;
  realm?: RealmRepresentation;
  /** The realm is someone else's, and the source holds only what it adds to it. */
  partial?: boolean;
  /** The zone of the server's JVM, in which time policies are read. */
  timeZone?: string;
}
