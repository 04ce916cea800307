import { listOf } from '../text/words';
import { inWords, type Kind, type Source } from './kind';
import { CONDITION_FILE } from './scripts/conditions';

/** Some value of this attribute of the user's record, as it is now, is one of these. */
export interface UserAttribute {
  kind: 'user-attribute';
  name: string;
  values: string[];
}

/** The source has this among its values. Without a value: it has any. */
export interface HasValue extends Source {
  kind: 'has';
  value?: string;
  firstOnly?: boolean;
}

export const userAttribute: Kind<UserAttribute, HasValue> = {
  script: CONDITION_FILE,
  write: ({ name, values }) => `The user's "${name}" is "${values.join('" or "')}"`,
  parse(sentence) {
    const [, name, values] = /^The user's "([^"]+)" is "([^"]+(?:" or "[^"]+)*)"\.$/.exec(sentence) ?? [];
    return name && values ? { kind: 'user-attribute', name, values: values.split('" or "') } : undefined;
  },
  describe: ({ name, values }) => `current ${name} is ${listOf(values, 'disjunction')}`,
  helper: ({ name, values }) => ['userAttribute', name, ...values],
  reads: ({ name }) => ({ userAttribute: name }),
  holds: ({ name, values }, request) =>
    request.valuesOf({ claim: name, live: true }).some((value) => values.includes(value)),
  found: ({ name }, request) => `has ${inWords(request.valuesOf({ claim: name, live: true }))}`,
  encode: ({ name, values }, { test, any, atom, truth }) =>
    test({ claim: name, live: true }, (held) =>
      'fixed' in held
        ? truth(held.fixed.some((value) => values.includes(value)))
        : any(values.map((value) => atom({ kind: 'has', ...held, value, firstOnly: false }))),
    ),
};
