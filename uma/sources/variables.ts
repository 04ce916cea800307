/**
 * The variables that keycloak-config-cli fills in, such as `$(env:NAME:-default)`, and those of Keycloak's own import,
 * such as `${NAME:default}`. Both tools replace them in the text, before it is parsed.
 *
 * The environment is never read: a pull request could then have any secret of the CI job printed as a role's name.
 */
import type { Unread } from '../../model/keycloak/source';
import { UserError } from '../../model/text/errors';
import { fingerprint } from '../../model/text/fingerprint';
import { VARIABLE_MARK } from './data';
import { type Found, isObject, kindOf } from './export-shape';

interface Variable {
  /** As it is written. */
  text: string;
  /** What `--config` calls it. */
  name: string;
  fallback?: string;
}

/** The keys that lead to a value. An item of a list goes by its name, so that it keeps its place when others come. */
type Place = string[];

const LOOKUPS =
  'env|sys|file|url|properties|xml|resourceBundle|script|const|date|dns|java|localhost|(?:base64|url)[DE][en]coder';
/** Parentheses that may hold three more levels of them. */
const NESTED = [1, 2, 3].reduce((inner) => String.raw`(?:[^()\n]|\(${inner}\)){0,2000}`, String.raw`[^()\n]{0,2000}`);
const VARIABLE = new RegExp(
  [
    String.raw`(?<!\$)\$\((?<body>(?:${LOOKUPS}):${NESTED}|[A-Za-z_][\w.-]*(?::-${NESTED})?)\)`,
    // Other names in braces are Keycloak's own keys of translations, such as ${role_admin}.
    String.raw`(?<!\$)\$\{(?:env[.:](?<named>[\w.-]+)|(?<capitals>[A-Z][A-Z\d_]*))(?::-?(?<fallback>[^}\n]{0,2000}))?\}`,
    String.raw`\$\$\{javascript:[^}]{0,2000}\}`,
  ].join('|'),
  'g',
);
/** What these stand for can change while the file stays the same. */
const READS_ELSEWHERE = /\$\((file|url|properties|xml|resourceBundle|script):/;

/** Settings that bear on no decision, with all that is below them. */
const HARMLESS = new RegExp(
  '^(secret|clientSecret|credentials|bindCredential|smtpServer|(root|base|admin|frontend)Url|redirectUris|webOrigins|' +
    'display.*|description|.*Theme|.*logout.*|.*(lifespan|timeout).*|bruteForce.*|failureFactor|sslRequired|' +
    'passwordPolicy|(otp|webAuthn)Policy.*|rememberMe|resetPasswordAllowed|(admin)?events.*|.*Locales?|' +
    'internationalizationEnabled|localizationTexts|messageBundles|browserSecurityHeaders|saml[._].*|template)$',
  'i',
);
/** Below these the keys are names that people chose, so one that looks harmless is not. */
const OWN_NAMES = /(^|\n)((users|groups|authorizationSettings)\n.*\nattributes|clientRoles|client)\n/s;
/** A provider's settings are compared as text, so a change of variable shows without its value. */
const COMPARED_AS_TEXT = /^(identityProviders|components)\n.*\nconfig\n(?!.*(enabled|profile|role|group|attribute))/is;
/** These only say what a person is called. */
const PERSONAL = /^users\n[^\n]*\n(username|email|firstName|lastName)$/;
/** Keycloak takes only a few words here. */
const CHOICES = ['policyEnforcementMode', 'decisionStrategy', 'logic', 'ownerManagedAccess'];

/** Fills in the variables of one source's files, and keeps account of those that got no value from the user. */
export class Variables {
  /** Whether a file has a variable in keycloak-config-cli's own syntax. */
  ofConfigCli = false;
  readonly #open = new Map<string, { variable: Variable; place: Place }>();
  readonly #all: Variable[] = [];

  constructor(private readonly given: Record<string, string> = {}) {}

  /** Parses twice: with a mark for each variable, to learn where it stands, and then with the values. */
  read(text: string, parse: (text: string) => Found[]): Found[] {
    const first = this.#all.length;
    const marked = text.replace(VARIABLE, (...match: unknown[]) => markOf(this.#all.push(variableOf(match)) - 1));
    if (this.#all.length === first) return parse(text);

    const places = placesIn(() => parse(marked));
    const filled = marked.replace(MARKS, (mark, index: string) => {
      const variable = this.#all[Number(index)];
      if (!variable || Number(index) < first) return mark;
      return this.#valueOf(variable, places ? (places.get(mark) ?? []) : [['the file']]) ?? mark;
    });
    try {
      return parse(filled).map((found) => ({ ...found, data: this.#restored(found.data) }));
    } catch (cause) {
      const open = this.#all.slice(first).find((variable) => this.#known(variable) === undefined);
      if (!(cause instanceof UserError) || places || !open) throw cause;
      throw new UserError(`${cause.message} If a variable stands for a part of the file, ${HOW_TO_GIVE}.`, { cause });
    }
  }

  /** The variables that may bear on access. Without a default, one could make any change mean something else. */
  unread(contents: unknown): Unread[] {
    const open = [...this.#open.values()];
    const relevant = (key: string, value: unknown): unknown => (HARMLESS.test(key) ? undefined : value);
    const everything = open.length > 0 ? fingerprint(JSON.parse(JSON.stringify(contents, relevant))) : '';
    const unfilled = open.map(({ variable, place }) => {
      const { text, name } = variable;
      const hasDefault = this.#known(variable) !== undefined;
      const at = this.#restored(place.join(' > ')) as string;
      const taken = hasDefault ? 'is read as its default' : 'has no value';
      const key = hasDefault || PERSONAL.test(place.join('\n')) ? fingerprint(text) : everything;
      return {
        what: `the variable ${text} in ${at}, which ${taken} until you give --config ${name}=VALUE`,
        key: READS_ELSEWHERE.test(text) ? undefined : key,
      };
    });
    return [...unfilled, ...otherPlaceholders(contents)];
  }

  #valueOf(variable: Variable, places: Place[]): string | undefined {
    if (places.length === 0) return undefined;
    this.ofConfigCli ||= variable.text.startsWith('$(');
    if (Object.hasOwn(this.given, variable.name)) return this.given[variable.name];
    if (places.every((place) => COMPARED_AS_TEXT.test(place.join('\n')))) return undefined;

    const value = this.#known(variable);
    for (const place of places.filter(bearsOnAccess)) {
      if (value === undefined && CHOICES.includes(place.at(-1) ?? '')) {
        throw new UserError(`The variable ${variable.text}, for ${place.at(-1)}, has no value: ${HOW_TO_GIVE}.`);
      }
      this.#open.set(`${variable.text} ${this.#restored(place.join()) as string}`, { variable, place });
    }
    return value;
  }

  /** What the user gave, or else the default, unless that holds a variable without a value. */
  #known({ name, fallback }: Variable): string | undefined {
    if (Object.hasOwn(this.given, name)) return this.given[name];
    const value = fallback?.replace(VARIABLE, (...match: unknown[]) => this.#known(variableOf(match)) ?? '\0');
    return value?.includes('\0') ? undefined : value;
  }

  /** With each variable that is left as it was written. */
  #restored(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#restored(item));
    if (isObject(value)) return Object.fromEntries(this.#restored(Object.entries(value)) as [string, unknown][]);
    if (typeof value !== 'string') return value;
    const text = value.replace(MARKS, (mark, index: string) => this.#all[Number(index)]?.text ?? mark);
    // Keycloak names this role after the realm, in lower case.
    return text !== value && text.startsWith('default-roles-') ? text.toLowerCase() : text;
  }
}

const PLACEHOLDER = /\$\{.*\}|\{\{.*\}\}|^\$\w+$/;
const GRANTING = /^((realm|client|default)Roles|(default)?Groups|composites|\w*(Enabled|Allowed))$/i;

/** Those of other tools, such as Helm or envsubst, where a role, a group or a switch should be. */
function otherPlaceholders(value: unknown, holder = 'the realm', key?: string): Unread[] {
  if (Array.isArray(value))
    return value.flatMap((item) => otherPlaceholders(item, holder, isObject(item) ? undefined : key));
  if (isObject(value)) {
    const own = key === undefined && nameOf(value) !== '""' ? nameOf(value) : holder;
    return Object.entries(value).flatMap(([name, inner]) =>
      otherPlaceholders(inner, own, key ?? (GRANTING.test(name) ? name : undefined)),
    );
  }
  if (key === undefined || typeof value !== 'string' || value.startsWith('default-roles-')) return [];
  if (!PLACEHOLDER.test(value.replace(VARIABLE, ''))) return [];
  return [{ what: `the placeholder ${value} in ${key} of ${holder}, which you must fill in first`, key: value }];
}

const HOW_TO_GIVE = 'give it with --config NAME=VALUE';
const MARKS = new RegExp(`${VARIABLE_MARK}(\\d+)_`, 'g');
const markOf = (index: number): string => `${VARIABLE_MARK}${index}_`;

function variableOf(match: unknown[]): Variable {
  const text = match[0] as string;
  const { body, named, capitals, fallback } = match.at(-1) as Partial<Record<string, string>>;
  if (body === undefined) return { text, name: named ?? capitals ?? text, fallback };
  // A default inside a nested variable is that one's own.
  const [, name = body, rest] = /^([^$]*?):-(.*)$/.exec(body) ?? [];
  return { text, name: name.replace(/^(env|sys):/, ''), fallback: rest };
}

/** By mark, where in an export it stands. Undefined if the text cannot be parsed without the values. */
function placesIn(parse: () => Found[]): Map<string, Place[]> | undefined {
  const places = new Map<string, Place[]>();
  function visit(value: unknown, place: Place): void {
    if (typeof value === 'string') {
      const at = value.startsWith('default-roles-') ? ['realm'] : place;
      for (const mark of value.match(MARKS) ?? []) places.set(mark, [...(places.get(mark) ?? []), at]);
    } else if (Array.isArray(value)) {
      for (const item of value) visit(item, isObject(item) ? [...place, nameOf(item)] : place);
    } else if (isObject(value)) {
      for (const [key, inner] of Object.entries(value)) {
        visit(key, place);
        visit(inner, [...place, key]);
      }
    }
  }
  try {
    for (const found of parse().filter(kindOf)) visit(found.data, []);
    return places;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** In quotes, so that no name is taken for a key. */
function nameOf({ clientId, username, alias, name }: Record<string, unknown>): string {
  return JSON.stringify(clientId ?? username ?? alias ?? name ?? '');
}

function bearsOnAccess(place: Place): boolean {
  const path = place.join('\n');
  // The names of the realm and of a client, as people see it, are read by no rule.
  if (/^(realm|id|clients\n[^\n]*\nname)$/.test(path)) return false;
  return OWN_NAMES.test(path) || !place.some((key) => !key.startsWith('"') && HARMLESS.test(key));
}
