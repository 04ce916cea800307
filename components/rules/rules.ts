import type { AuthorizationSettings, EnforcementMode } from '../../model/keycloak/representation';
import type { Policy, Strategy } from './policies';

/** Every scope of the rules; on a permission for declared resources, every scope that they have. */
export const ALL = '*';

/** A resource that the rules declare and the resource server owns, as opposed to one registered at run time. */
export interface Resource<Scope extends string = string> {
  type?: string;
  displayName?: string;
  uris?: readonly string[];
  /** Default: none. */
  scopes?: readonly Scope[] | typeof ALL;
  /** A comma separates the values of one that has several. */
  attributes?: Readonly<Record<string, string>>;
  iconUri?: string;
  /** Keycloak's `ownerManagedAccess`. Default: false. */
  shareable?: boolean;
}

type Target<ResourceName extends string> =
  | { /** Every resource of this type. */ type: string; resources?: never; everywhere?: never }
  | { /** These declared resources. */ resources: readonly ResourceName[]; type?: never; everywhere?: never }
  | { /** Every resource that has one of the scopes. */ everywhere: true; type?: never; resources?: never };

type Grant<Scope extends string> =
  | { kind?: 'scope'; /** The scopes that it grants. */ scopes: readonly Scope[] | typeof ALL }
  | {
      /** Grants every scope, later ones too. The only kind for a resource without scopes. */ kind: 'resource';
      scopes?: typeof ALL;
    };

export type Permission<
  Scope extends string = string,
  PolicyName extends string = string,
  ResourceName extends string = string,
> = Target<ResourceName> &
  Grant<Scope> & {
    /** Several on a `type` are deployed as one aggregate, `<permission>-policies`: see docs/security.md. */
    policies: readonly PolicyName[];
    /** How its policies combine. Default: `unanimous`. */
    strategy?: Strategy;
    description?: string;
  };

export interface Rules<
  Scope extends string = string,
  PolicyName extends string = string,
  ResourceName extends string = string,
> {
  /** Each scope's name, and the label that users see when they share. */
  scopes: Record<Scope, string>;
  scopeIcons?: Partial<Record<NoInfer<Scope>, string>>;
  resources?: Record<ResourceName, Resource<NoInfer<Scope>>>;
  policies: Record<PolicyName, Policy<NoInfer<PolicyName>>>;
  permissions: Record<string, Permission<NoInfer<Scope>, NoInfer<PolicyName>, NoInfer<ResourceName>>>;
  /**
   * How permissions combine. Default: `affirmative`, where one grant is enough. Under Keycloak's own default,
   * `unanimous`, separate permissions for owners and for admins lock out both. Keycloak refuses `consensus` here.
   */
  strategy?: Exclude<Strategy, 'consensus'>;
  /** Default: `enforcing`. `permissive` allows what no permission covers, and `disabled` allows everything. */
  mode?: Lowercase<EnforcementMode>;
  /** Whether the service may register resources through the Protection API. Default: true. */
  remoteResources?: boolean;
  /** The folder that holds the files named by `script()`. Example: `path.join(__dirname, 'scripts')`. */
  scriptsDir?: string;
  /**
   * Files that stay in the JAR though no policy names them. Keycloak gets a new JAR before it gets new rules, and
   * answers 500 for a policy whose script has gone, so keep one here until the change that drops it is deployed.
   */
  keptScripts?: readonly string[];
  /**
   * Scopes, policies and permissions that are deployed with a warning where they would be refused as traps, such as a
   * permission without policies. What Keycloak itself refuses stays refused.
   */
  acceptedTraps?: readonly string[];
  /**
   * Keycloak's own JSON, for what the provider has no inputs for, such as the settings of a custom policy. Only the
   * switch-over writes these, so a preview does not list them. They may name other rules, and no other may name them.
   */
  verbatim?: Pick<AuthorizationSettings, 'resources' | 'policies'>;
}

/** Returns its argument, typed so that a misspelt scope, policy or resource name does not compile. */
export function defineRules<Scope extends string, PolicyName extends string, ResourceName extends string = never>(
  rules: Rules<Scope, PolicyName, ResourceName>,
): Rules<Scope, PolicyName, ResourceName> {
  return rules;
}

export function scopesOfResource(rules: Rules, { scopes = [] }: Resource): readonly string[] {
  return scopes === ALL ? Object.keys(rules.scopes) : scopes;
}

/** The scopes that a permission's targets have. Resources of a type are registered later, and may have any. */
export function scopesOfTargets(rules: Rules, { resources }: Permission): string[] {
  if (!resources) return Object.keys(rules.scopes);
  return [...new Set(resources.flatMap((name) => scopesOfResource(rules, rules.resources?.[name] ?? {})))];
}

/** The scopes that Keycloak is told: none for a resource permission. */
export function scopesOfPermission(rules: Rules, permission: Permission): readonly string[] {
  if (permission.kind === 'resource') return [];
  return permission.scopes === ALL ? scopesOfTargets(rules, permission) : permission.scopes;
}
