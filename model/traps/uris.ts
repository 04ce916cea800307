/** URIs that Keycloak matches to other paths than they seem to name, and pairs of which neither is the closer. */
import { globsOverlap, isCloser, type Pattern, patternOf } from '../../enforcer/uris';
import { type Finding, warning } from '../rules/finding';
import type { Rules } from '../rules/rules';

type Held = Pattern & { resource: string };

export function uriTraps({ resources }: Rules): Finding[] {
  const all = resources
    .filter(({ owner }) => owner === undefined)
    .flatMap(({ name, uris }) =>
      uris.flatMap((uri) => patternOf(uri) ?? []).map((each) => ({ ...each, resource: name })),
    );
  const wild = all.filter(({ literal }) => !literal);
  const firstWith = new Map(all.toReversed().map((held) => [held.folded, held]));

  return all.flatMap((held) => {
    const meets = (other?: Held): other is Held =>
      other !== undefined && other.resource !== held.resource && globsOverlap(held.folded, other.folded);
    const earlier = held.literal ? [firstWith.get(held.folded)] : wild.slice(0, wild.indexOf(held));
    const rival = earlier.filter(meets).find((other) => !isCloser(held, other) && !isCloser(other, held));
    const hasSpelling = (uri: string): boolean =>
      all.some((each) => each.resource === held.resource && each.uri === uri);
    const mistake = mistakeIn(held, hasSpelling, () => wild.some(meets));
    return [
      ...suffixTrap(held),
      ...(mistake ? [unmatched(held, mistake)] : []),
      ...(rival ? [ambiguous(held, rival)] : []),
    ];
  });
}

function suffixTrap({ uri, resource }: Held): Finding[] {
  const [, folder, suffix] = /^(\/.+)\/\*(\.[^/*]+)$/.exec(uri) ?? [];
  if (!folder) return [];
  const message =
    `Keycloak applies the URI ${uri} of "${resource}" to every path that ends in ${suffix}, outside ${folder} too, and ` +
    `prefers it to any URI that ends in /*. requirePath keeps to ${folder}, but other enforcers do not. Write ${folder}/*.`;
  return [warning('uri-suffix-ignores-folder', resource, message)];
}

/** @param isCovered Whether another resource's pattern takes the paths that this URI misses. */
function mistakeIn(
  { uri, glob, literal, guessed }: Held,
  hasSpelling: (uri: string) => boolean,
  isCovered: () => boolean,
): string | undefined {
  // A whole URL, or a bare word, may well be meant for something other than a path.
  if (guessed && /^https?:\/\/|^[^/]*$/i.test(uri)) return undefined;
  if (guessed) return 'Start it with one slash, write a parameter as {name}, and use * only as a final /* or /*.ext.';
  if (literal && !isCovered()) return undefined;
  if (!literal && /%[\da-f]{2}/i.test(uri) && !/%[\da-f]{2}/i.test(glob)) return 'Write it without percent-encoding.';
  const bare = uri.replace(/(?<=.)\/$/, '');
  return hasSpelling(bare) ? undefined : `Add ${bare}, without the final slash.`;
}

function unmatched({ uri, resource }: Held, remedy: string): Finding {
  const message =
    `Keycloak does not match the URI ${uri} of "${resource}" to all the paths that it seems to name, so an enforcer ` +
    `other than requirePath may apply a wider URI's rules to them. ${remedy}`;
  return warning('uri-not-matched', resource, message);
}

function ambiguous({ uri, resource }: Held, rival: Held): Finding {
  const message =
    `A path can fit both ${uri} of "${resource}" and ${rival.uri} of "${rival.resource}", and neither is the closer. ` +
    'requirePath then needs both to grant, while other enforcers pick one. Change one of them so that they do not overlap.';
  return warning('uri-ambiguous', resource, message);
}
