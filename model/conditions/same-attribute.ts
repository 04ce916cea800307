import { inWords, type Kind, type KnownResource, type Source, valuesIn } from './kind';
import type { HasValue } from './user-attribute';
import { CONDITION_FILE } from './scripts/conditions';

/**
 * Some value of the person's `claim` is a value of the resource's `attribute`. A person who has no value has the
 * `fallback`. A resource that has none matches nobody.
 */
export interface SameAttribute extends Source {
  kind: 'same';
  attribute: string;
  fallback?: string;
  /** Only the first value of each side counts. */
  firstOnly: boolean;
}

/** The claim that nobody has. With a known value as its fallback, it compares that value with the resource's. */
export const NO_VALUE = '';

const SENTENCE =
  /^The (token|user)'s "([^"]+)"(?: \(or else "([^"]+)"\))? is among the resource's "([^"]+)"(, by first values only)?\.$/;

export const sameAttribute: Kind<SameAttribute, SameAttribute | HasValue> = {
  script: CONDITION_FILE,
  write({ claim, attribute, live, fallback, firstOnly }) {
    const orElse = fallback === undefined ? '' : ` (or else "${fallback}")`;
    const limit = firstOnly ? ', by first values only' : '';
    return `The ${live ? 'user' : 'token'}'s "${claim}"${orElse} is among the resource's "${attribute}"${limit}`;
  },
  parse(sentence) {
    const [, source, claim, fallback, attribute, limit] = SENTENCE.exec(sentence) ?? [];
    if (!claim || !attribute) return undefined;
    return { kind: 'same', claim, attribute, live: source === 'user', fallback, firstOnly: !!limit };
  },
  describe({ claim, attribute, live, fallback }) {
    const orElse = fallback === undefined ? '' : ` (or else ${fallback})`;
    return `${live ? 'current ' : ''}${claim}${orElse} is the resource's${claim === attribute ? '' : ` ${attribute}`}`;
  },
  helper({ claim, attribute, fallback, live, firstOnly }) {
    const resourceAttribute = attribute === claim ? undefined : attribute;
    const options = { fallback, live: live || undefined, firstOnly: firstOnly || undefined, resourceAttribute };
    return ['sameAttribute', claim, ...(Object.values(options).some(Boolean) ? [options] : [])];
  },
  reads: ({ claim, live, attribute }) => ({
    [live ? 'userAttribute' : 'claim']: claim,
    resourceAttribute: attribute,
    resource: true,
  }),
  listed({ attribute, claim, fallback, live, firstOnly }) {
    // Keycloak makes up the `kc.` claims, so the service does not find them in the token.
    if (!live && claim.startsWith('kc.')) return { attribute };
    return { attribute, [live ? 'userAttribute' : 'claim']: claim, fallback, match: firstOnly ? 'first' : 'any' };
  },
  holds: (same, request) => match(same, request.valuesOf(same), request.resource),
  found(same, request) {
    const [own, theirs] = [valuesCompared(same, request.valuesOf(same)), attributeCompared(same, request.resource)];
    return `has ${inWords(own)}, and the resource has ${inWords(theirs)}`;
  },
  encode(same, { test, any, atom, truth, declared }) {
    const { attribute, fallback, firstOnly } = same;
    const compares = ({ claim, live }: Source, orElse?: string): number =>
      atom({ kind: 'same', claim, attribute, live, fallback: orElse, firstOnly });
    return test(same, (held) => {
      if ('fixed' in held) {
        if (declared) return truth(match(same, held.fixed, declared));
        return any(valuesCompared(same, held.fixed).map((value) => compares({ claim: NO_VALUE, live: false }, value)));
      }
      if (!declared) return compares(held, fallback);
      const values = attributeCompared(same, declared);
      const having = values.map((value) => atom({ kind: 'has', ...held, value, firstOnly }));
      return any(values.some((value) => value === fallback) ? [...having, -atom({ kind: 'has', ...held })] : having);
    });
  },
};

export function match(same: SameAttribute, held: string[], resource: Pick<KnownResource, 'attributes'>): boolean {
  return valuesCompared(same, held).some((value) => attributeCompared(same, resource).includes(value));
}

function valuesCompared({ fallback, firstOnly }: SameAttribute, held: string[]): string[] {
  return held.length === 0 && fallback !== undefined ? [fallback] : held.slice(0, firstOnly ? 1 : undefined);
}

function attributeCompared(same: SameAttribute, { attributes }: Pick<KnownResource, 'attributes'>): string[] {
  return valuesIn(attributes, same.attribute).slice(0, same.firstOnly ? 1 : undefined);
}
