/** A service that enforces by path asks about the resource whose URI fits best. So moving a URI changes access. */
import { fitsGlob, globOf, globsOverlap, match, patternOf } from '../../enforcer/uris';
import { scopesOf } from '../decide/decision';
import type { Resource, Rules } from '../rules/rules';
import { UserError } from '../text/errors';
import type { ResourceScopes } from './targets';

/** The cells of the paths that meet another resource than before, and why there may be more. */
export function pathCellsOf(from: Rules, to: Rules): { cells: ResourceScopes[]; doubts: string[] } {
  const [before, after] = [holdersIn(from), holdersIn(to)];
  const names = (resources: Resource[] = []): string => JSON.stringify(resources.map(({ name }) => name).sort());
  const patterns = [...new Set([...before.keys(), ...after.keys()])].sort();
  const readings = new Map(patterns.map((uri) => [uri, readingsOf(uri)]));
  const overlap = (a: string, b: string): boolean =>
    (readings.get(a) ?? []).some((glob, index) => glob !== '' && globsOverlap(glob, readings.get(b)?.[index] ?? ''));
  const cells: ResourceScopes[] = [];
  const doubts: string[] = [];

  for (const path of patterns.filter((each) => names(before.get(each)) !== names(after.get(each)))) {
    const rival = patterns.find(
      (other) => other !== path && overlap(path, other) && !outranks(path, other) && !outranks(other, path),
    );
    if (rival)
      doubts.push(
        `The URI ${path} has changed, and it cannot be told whether it or ${rival} gets a path that fits both.`,
      );

    for (const old of met(before, path)) {
      for (const next of met(after, path)) {
        const has = (rules: Rules, resource?: Resource): boolean =>
          rules.resources.some(({ name }) => name === resource?.name);
        // A resource that comes or goes with its URI has cells of its own.
        if (old?.name === next?.name || (!old && !has(from, next)) || (!next && !has(to, old))) continue;
        const scopes = new Set([...(old ? scopesOf(from, old) : []), ...(next ? scopesOf(to, next) : [])]);
        const meets = (resource?: Resource): string => (resource ? `"${resource.name}"` : 'no resource');
        const label = `the path ${path} (which met ${meets(old)}, and now meets ${meets(next)})`;
        const target = { path, resource: (next ?? old)?.name, label };
        for (const scope of scopes) cells.push({ target, scopes: [scope], variants: [{ from: old, to: next }] });
      }
    }
  }
  return { cells, doubts };
}

/** The resources that `requirePath` asks about for a path. All of them must grant. */
export function resourcesAt({ resources }: Rules, url: string): Resource[] {
  const isDeclared = ({ owner }: Resource): boolean => owner === undefined;
  // As a browser sends it.
  const path = url.replace(/[^!-~]+/gu, encodeURI);
  const found = match(
    [path],
    resources.filter(isDeclared),
    resources.filter((resource) => !isDeclared(resource)),
  );
  if (found.mustBe === undefined) return found.resources;
  throw new UserError(`requirePath refuses ${url} to everyone: a path must be ${found.mustBe}.`);
}

/** What users own is their data, here as elsewhere. */
function holdersIn({ resources }: Rules): Map<string, Resource[]> {
  const holders = new Map<string, Resource[]>();
  for (const resource of resources.filter(({ owner }) => owner === undefined)) {
    for (const uri of resource.uris) holders.set(uri, [...(holders.get(uri) ?? []), resource]);
  }
  return holders;
}

/** The resources that a path may meet if it fits this URI and no closer one. */
function met(holders: Map<string, Resource[]>, path: string): (Resource | undefined)[] {
  const covering = [...holders.keys()].filter((uri) => covers(uri, path));
  const closest = covering.filter((uri) => !covering.some((other) => covers(uri, other) && !covers(other, uri)));
  return closest.length > 0 ? closest.flatMap((uri) => holders.get(uri) ?? []) : [undefined];
}

/** Whether Keycloak and `requirePath` both prefer the second: a literal URI to a pattern, or any to a final wildcard. */
function outranks(outer: string, inner: string): boolean {
  return (!/[*{]/.test(inner) || /^[^*{]*\/\*$/.test(outer)) && covers(outer, inner);
}

/** Whether all that fits the second URI, as it is written, fits the first. */
function covers(outer: string, inner: string): boolean {
  if (outer === inner) return true;
  if (!/[*{]/.test(outer) || patternOf(outer)?.guessed) return false;
  return (
    fitsGlob(globOf(outer), globOf(inner)) || (outer.endsWith('/*') && fitsGlob(globOf(outer), `${globOf(inner)}/`))
  );
}

/** What a URI may be taken for: by `requirePath`, and by Keycloak, which applies a suffix in every folder. */
function readingsOf(uri: string): string[] {
  const asKeycloak = globOf(uri).replace(/^.*\/(?=\*\.)/, '');
  return [patternOf(uri)?.folded ?? '', asKeycloak];
}
