/** A service that enforces by path asks about the resource whose URI fits best. So moving a URI changes access. */
import { scopesOf } from '../decide/decision';
import type { Resource, Rules } from '../rules/rules';
import type { ResourceScopes } from './targets';

/** The cells of the paths that meet another resource than before, and why there may be more. */
export function pathCellsOf(from: Rules, to: Rules): { cells: ResourceScopes[]; doubts: string[] } {
  const [before, after] = [holdersIn(from), holdersIn(to)];
  const names = (resources: Resource[] = []): string => JSON.stringify(resources.map(({ name }) => name).sort());
  const patterns = [...new Set([...before.keys(), ...after.keys()])].sort();
  const cells: ResourceScopes[] = [];
  const doubts: string[] = [];

  for (const path of patterns.filter((each) => names(before.get(each)) !== names(after.get(each)))) {
    const rival = patterns.find((other) => other !== path && overlap(path, other) && !ranks(path, other));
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

/** What users own is their data, here as elsewhere. */
export function holdersIn({ resources }: Rules): Map<string, Resource[]> {
  const holders = new Map<string, Resource[]>();
  for (const resource of resources.filter(({ owner }) => owner === undefined)) {
    for (const uri of resource.uris) holders.set(uri, [...(holders.get(uri) ?? []), resource]);
  }
  return holders;
}

/** The resources that a path may meet if it fits this pattern and no closer one. */
export function met(holders: Map<string, Resource[]>, path: string): (Resource | undefined)[] {
  const covering = [...holders.keys()].filter((pattern) => covers(pattern, path));
  const closest = covering.filter((pattern) => !covering.some((other) => other !== pattern && covers(pattern, other)));
  return closest.length > 0 ? closest.flatMap((pattern) => holders.get(pattern) ?? []) : [undefined];
}

/** Keycloak prefers a plain path to any pattern, and the longer of two that end in a wildcard. */
function ranks(a: string, b: string): boolean {
  const isPlain = (pattern: string): boolean => !/[*{]/.test(pattern);
  const isPrefix = (pattern: string): boolean => /^[^*{]*\/\*$/.test(pattern);
  return isPlain(a) || isPlain(b) || (isPrefix(a) && covers(a, b)) || (isPrefix(b) && covers(b, a));
}

export function covers(pattern: string, other: string): boolean {
  if (pattern === other) return true;
  const suffix = /\/\*(\.\w+)$/.exec(pattern)?.[1];
  if (suffix) return other.endsWith(suffix);
  const [outer, inner] = [pattern.split('/'), other.split('/')];
  const open = outer.at(-1) === '*';
  const fixed = open ? outer.slice(0, -1) : outer;
  const fits = (step: string, index: number): boolean =>
    step === inner[index] || (step.startsWith('{') && !(inner[index] ?? '*').includes('*'));
  return fixed.every(fits) && (open || inner.length === fixed.length);
}

/** Whether some path may fit both. */
export function overlap(a: string, b: string): boolean {
  const [some, others] = [a.split('/'), b.split('/')];
  if ([a, b].some((pattern) => /\*\.\w+$/.test(pattern))) return true;
  for (let index = 0; index < Math.max(some.length, others.length); index++) {
    const steps = [some[index], others[index]];
    if (steps.some((step) => step?.includes('*'))) return true;
    if (steps.includes(undefined) || (steps[0] !== steps[1] && !steps.some((step) => step?.includes('{'))))
      return false;
  }
  return true;
}
