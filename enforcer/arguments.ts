/** JavaScript can pass anything, and Keycloak takes an empty or missing filter as "all". So nothing goes unchecked. */
import { InvalidArgumentError } from './errors';
import { User } from './user';

/** The value stays out of the message: it can be of any size, or a secret. */
export function check(holds: boolean, name: string, expected: string): asserts holds {
  if (!holds) throw new InvalidArgumentError(`${name} must be ${expected}.`);
}

/** Whether a user or resource can have this name. Asked about a control character, Keycloak answers with an error. */
export function isName(value: unknown): boolean {
  return typeof value === 'string' && /^[^\p{Cc}\p{Cs}]{1,255}$/u.test(value) && value.trim() !== '';
}

/** Whether a resource or ticket can have this id, and it stays one segment of a URL. */
export function isId(value: unknown): boolean {
  return typeof value === 'string' && /^\w[\w.:@-]{0,35}$|^-[\w-]{0,35}$/.test(value);
}

/**
 * Whether Keycloak would take this for one resource's id. It takes one without a hyphen for a name, `#` and `,` for
 * separators, and `resource-type:` for a selection of many.
 */
export function isResourceId(id: string): boolean {
  return /^[\w-]{1,36}$/.test(id) && id.includes('-');
}

export function isListOf<T>(value: unknown, isItem: (item: T) => boolean): boolean {
  // Spreading turns holes, which `every` skips, into undefined.
  return Array.isArray(value) && [...(value as T[])].every(isItem);
}

/** Whether it is a plain object. A Map or a promise would pass for one without entries. */
export function isRecord(value: unknown): boolean {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function checkString(name: string, value: unknown): void {
  check(typeof value === 'string', name, 'a string');
}

/** By default, at most what a timer can wait. */
export function checkNumber(name: string, value: number, min: number, max = 2 ** 31 - 1): void {
  check(typeof value === 'number' && value >= min && value <= max, name, `a number from ${min} to ${max}`);
}

export function checkId(id: unknown): void {
  check(isId(id), 'A resource id', 'a string of 1 to 36 letters, digits and _ - . : @');
}

export function checkScope(scope: unknown): void {
  const isScope = typeof scope === 'string' && /^(?=\s*\S)[^#,\0]{1,255}$/.test(scope);
  check(isScope, 'A scope', 'one name, without # or comma');
}

export function checkScopes(scopes: readonly string[]): void {
  check(isListOf(scopes, isName), 'scopes', 'a list of names');
  scopes.forEach(checkScope);
}

export function checkUser(user: unknown): void {
  check(user instanceof User, 'user', 'what `authenticate` resolves to');
}
