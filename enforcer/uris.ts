/**
 * Which resources guard a path. Keycloak's own matcher is not used: it passes over URIs such as /docs/{id}/, and
 * applies /public/*.pdf in every folder. Routers differ too, on case, percent-encoding and a final slash. So every URI
 * that some router could take for the path counts, unless a closer one fits as all routers read it.
 *
 * This file imports nothing, since `uma who` and `uma diff` use it too.
 */

const MAX_PATH_LENGTH = 1024;
/** Fastify passes over a route for a longer parameter. */
const MAX_PARAMETER_LENGTH = 100;

/** A glob is a URI with this in place of each `{name}`. It stands for text without a slash, and `*` for any text. */
const PARAMETER = '\0';
const WILDCARDS = /([\0*])/;

export interface Pattern {
  uri: string;
  /** Decoded, and ending in a slash or `*`. */
  glob: string;
  /** The same in one case. */
  folded: string;
  /** It has no `{name}` and no `*`. */
  literal: boolean;
  /** It is not in Keycloak's syntax for a path, as `/docs/:id` or `admin/*`. It can close a path, and never opens one. */
  guessed: boolean;
}

interface Holder {
  uris?: readonly string[];
}

/** `mustBe` says why the path is refused. */
export type Match<T> = { resources: T[]; mustBe?: undefined } | { mustBe: string };

interface Fit<T> extends Pattern {
  resource: T;
  owned: boolean;
  sameCase: boolean;
  /** Every router would take the path for this URI. */
  certain: boolean;
}

/**
 * The resources that must all grant a request, the closest first.
 *
 * @param urls The path that the router serves, and then any that it was rewritten from.
 * @param owned Resources of users. As in Keycloak, only their literal URIs count.
 */
export function match<T extends Holder>(
  urls: readonly string[],
  declared: readonly T[],
  owned: readonly T[] = [],
): Match<T> {
  const mustBe = urls.map(flawOf).find(Boolean);
  if (mustBe) return { mustBe };

  const fits = urls.flatMap((url, index) =>
    [...fitsOf(url, owned, true), ...fitsOf(url, declared, false)].map((fit) =>
      index === 0 ? fit : { ...fit, certain: false },
    ),
  );
  if (fits.every(({ guessed }) => guessed)) return { resources: [] };
  const open = fits.filter((fit) => !fits.some((other) => other.certain && isCloser(other, fit)));
  const hasTwin = (fit: Fit<T>): boolean => open.some((other) => other.sameCase && other.folded === fit.folded);
  if (open.some((fit) => !fit.sameCase && !hasTwin(fit))) return { mustBe: "in the same case as its resource's URI" };

  // Two users' resources whose ids differ only in case share a handler, which tells them apart.
  const needed = open.filter((fit) => fit.sameCase || !fit.owned);
  const rank = (fit: Fit<T>): number => needed.filter((other) => isCloser(other, fit)).length;
  return { resources: [...new Set(needed.toSorted((a, b) => rank(a) - rank(b)).map(({ resource }) => resource))] };
}

/** Whether a rewritten path needs a resource that had no say on the path that was checked. */
export function bringsOtherResource(checked: string, rewritten: string, declared: readonly Holder[]): boolean {
  if (pathIn(checked).replace(/\/$/, '') === pathIn(rewritten).replace(/\/$/, '')) return false;
  const [before, after] = [match([checked], declared), match([rewritten], declared)];
  if (before.mustBe !== undefined || after.mustBe !== undefined) return true;
  return after.resources.some((resource) => !before.resources.includes(resource));
}

/** What a path must be and is not, if routers and file servers could read it in ways too many to follow. */
export function flawOf(url: string): string | undefined {
  const path = pathIn(url);
  if (!path.startsWith('/') || path.length > MAX_PATH_LENGTH)
    return `at most ${MAX_PATH_LENGTH} characters, from a / on`;
  const isPlain = (segment: string): boolean => !/^\.{0,2}$|[/\\;{}*\p{Cc}\p{Cs}]/u.test(decode(segment) ?? '');
  // Express trims a final no-break space.
  const isWhole = !/\s$/.test(path) && (path === '/' || path.replace(/\/$/, '').split('/').slice(1).every(isPlain));
  return isWhole ? undefined : 'well encoded, and free of //, /./, /../, %2F and \\ ; { } *';
}

/** How a literal URI may spell a path that has no flaw. */
export function spellingsOf(url: string): string[] {
  const path = pathIn(url).replace(/\/$/, '');
  const plain = decodeURIComponent(path);
  const spellings = [path, plain, encodeURI(plain), encodeSegments(plain)];
  return [...new Set(spellings.flatMap((spelling) => [spelling || '/', `${spelling}/`]))];
}

/** Undefined for a URI that is no path, such as `urn:notes:7`. */
export function patternOf(uri: string): Pattern | undefined {
  const written = uri === '*' ? '/*' : globOf(uri);
  const path = pathIn(written.replace(/^https?:\/\/[^/]*/i, '/'));
  if (uri === '' || /^[^/]*:/.test(path)) return undefined;
  const meant = `/${path.trim()}`
    .replace(/\/+/g, '/')
    .replace(/\*+/g, '*')
    .replace(/\/:\w+/g, `/${PARAMETER}`);
  const decoded = mapText(meant, (text) => (/%(00|2a|2f)/i.test(text) ? text : (decode(text) ?? text)));
  const glob = /[/*]$/.test(decoded) ? decoded : `${decoded}/`;
  const guessed = meant !== written || !/^[^*]*(\*|\/\*\.[^/*]+)?$/.test(meant);
  return { uri, glob, folded: fold(glob), literal: !WILDCARDS.test(glob), guessed };
}

export function globOf(uri: string): string {
  return uri.replace(/\{[^/{}]*\}/g, PARAMETER);
}

/**
 * Whether the text fits the glob. The text can be a glob too: all that fits it then fits the first.
 * It takes time in proportion to the two lengths, where a regular expression could be made to take minutes.
 */
export function fitsGlob(glob: string, text: string, emptyParameters = false): boolean {
  let ends = [0];
  for (const part of glob.split(WILDCARDS)) {
    const next: number[] = [];
    for (const start of ends) {
      if (part !== '*' && part !== PARAMETER) {
        if (text.startsWith(part, start)) next.push(start + part.length);
        continue;
      }
      const reached = next.at(-1) ?? -1;
      if (start > reached && (part === '*' || emptyParameters)) next.push(start);
      for (let at = Math.max(start, reached); at < text.length; at++) {
        if (part === PARAMETER && '/*'.includes(text.charAt(at))) break;
        next.push(at + 1);
      }
    }
    ends = next;
  }
  return ends.at(-1) === text.length;
}

/** Whether some text fits both globs. */
export function globsOverlap(a: string, b: string): boolean {
  const [headOfA = '', headOfB = ''] = [a, b].map((glob) => glob.split(WILDCARDS, 1)[0]);
  if (!headOfA.startsWith(headOfB) && !headOfB.startsWith(headOfA)) return false;
  // A parameter is one character, here \x01, and then any number of them.
  const [left = '', right = ''] = [a, b].map((glob) => glob.replaceAll(PARAMETER, `\x01${PARAMETER}`));
  const repeats = (token: string): boolean => WILDCARDS.test(token);
  const takes = (token: string, other: string): boolean =>
    token === other || token === '*' || ([PARAMETER, '\x01'].includes(token) && other !== '/');
  const width = right.length + 1;
  const states = new Set([0]);
  for (const state of states) {
    const [x, y] = [left.charAt(Math.floor(state / width)), right.charAt(state % width)];
    if (!x && !y) return true;
    if (repeats(x)) states.add(state + width);
    if (repeats(y)) states.add(state + 1);
    if (x && y && (takes(x, y) || takes(y, x))) states.add(state + (repeats(x) ? 0 : width) + (repeats(y) ? 0 : 1));
  }
  return false;
}

/** Whether the first of two patterns that fit one path is the more specific. Often neither is. */
export function isCloser(a: Pattern, b: Pattern): boolean {
  if (a.literal || b.literal) return !b.literal;
  return fitsGlob(b.folded, a.folded) && !fitsGlob(a.folded, b.folded);
}

const patterns = new WeakMap<Holder, Pattern[]>();

function fitsOf<T extends Holder>(url: string, resources: readonly T[], owned: boolean): Fit<T>[] {
  const path = pathIn(url);
  const plain = decodeURIComponent(path);
  // With its final slash ignored, and with an empty parameter after it, as Fastify reads /docs/ for /docs/:id.
  const readings = plain.endsWith('/') ? [plain, `${plain}/`] : [`${plain}/`];
  const foldedReadings = readings.map(fold);
  const fitsAny = (glob: string, texts: string[]): boolean => texts.some((text) => fitsGlob(glob, text, true));

  return resources.flatMap((resource) => {
    if (!patterns.has(resource)) patterns.set(resource, resource.uris?.flatMap((uri) => patternOf(uri) ?? []) ?? []);
    return (patterns.get(resource) ?? [])
      .filter(({ folded, literal, guessed }) => (!owned || (literal && !guessed)) && fitsAny(folded, foldedReadings))
      .map((pattern) => {
        const sameCase = fitsAny(pattern.glob, readings);
        return { ...pattern, resource, owned, sameCase, certain: sameCase && isCertain(pattern, url, owned) };
      });
  });
}

function isCertain({ uri, glob, guessed }: Pattern, url: string, owned: boolean): boolean {
  const path = pathIn(url);
  // With a fragment, Express encodes the path anew.
  if (guessed || url.includes('#')) return false;
  // A Fastify that ignores case loses its place in the path after İ, which is two characters in lower case.
  const upsetsFastify = (segment: string): boolean => segment.length > MAX_PARAMETER_LENGTH || segment.includes('İ');
  const segments = decodeURIComponent(path).split('/');
  if (glob.split('/').some((part, at) => part.includes(PARAMETER) && upsetsFastify(segments[at] ?? ''))) return false;

  // Express compares a route with the path as it came, so only the usual encoding is sure to reach the route.
  const plain = uri.endsWith('/') ? glob : glob.replace(/\/$/, '');
  const encodings = owned ? [encodeURI, encodeSegments] : [encodeURI];
  const spellings = [globOf(uri), ...encodings.map((encode) => mapText(plain, encode))];
  return spellings.some((each) => fitsGlob(each, path) || (each.endsWith('/*') && fitsGlob(each, `${path}/`)));
}

function pathIn(url: string): string {
  return url.replace(/[?#].*/s, '');
}

function mapText(glob: string, change: (text: string) => string): string {
  return glob.replace(/[^\0*]+/g, (text) => change(text));
}

/** Lower case first, which turns the Kelvin sign into a k, as Fastify does. */
function fold(text: string): string {
  return text.toLowerCase().toUpperCase().normalize();
}

function encodeSegments(text: string): string {
  return text.split('/').map(encodeURIComponent).join('/');
}

function decode(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
