/** The solver only suggests requests here. Whether one is allowed, and is of a kind, is always the evaluator's word. */
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { implicantProfiles } from '../../../../../model/check/review/implicant-profiles';
import type { Implicant } from '../../../../../model/check/review/implicants';
import { ServerReview } from '../../../../../model/check/review/server';
import type { AccessRequest } from '../../../../../model/decide/request';
import { combine } from '../../../../../model/decide/decision';
import { literalsIn } from '../../../../../model/prove/cover';
import { requestOf } from '../../../../../model/prove/example';
import { Theory } from '../../../../../model/prove/solver/theory';
import { Search } from '../../../../../model/prove/search';
import { Budget } from '../../../../../model/prove/solver/sat';
import { isRegistered } from '../../../../../model/prove/targets';
import { RandomRules, REALM } from '../../../../support/random-rules';

const RUNS = Number(process.env.WHO_RUNS ?? 30);
const NOW = new Date('2026-03-02T10:00:00Z');
const scripts = Object.fromEntries(
  ['owner.js', 'same-tenant.js'].map((file) => [file, readFileSync(`access/scripts/${file}`, 'utf8')]),
);

/** The overview, and one type in full. */
const reviews = await Promise.all(
  Array.from({ length: RUNS }, (_, seed) => seed).flatMap((seed) => {
    const random = new RandomRules(`who ${seed}`, true);
    const ruleSet = { settings: random.settings(), scripts, realm: REALM };
    return [undefined, 'urn:docs:page'].map(async (about) => ({
      seed,
      random,
      review: await ServerReview.of(ruleSet, { about }, NOW),
    }));
  }),
);

/** A policy that tests just this condition. */
function policyFor(atom: any): any {
  const requiring = [{ name: atom.name, required: true }];
  const policies: Record<string, object> = {
    role: { kind: 'role', roles: requiring, fetchRoles: true },
    group: { kind: 'group', groups: [{ path: atom.path, extendChildren: atom.orBelow }] },
    user: { kind: 'user', users: [atom.name] },
    client: { kind: 'client', clients: [atom.name] },
    'client-scope': { kind: 'client-scope', clientScopes: requiring },
    claim: { ...atom, kind: 'regex' },
    time: { kind: 'time', ...atom.window },
  };
  return policies[atom.kind] ?? { kind: 'condition', condition: atom };
}

function meets({ encoder: { to } }: ServerReview, conditions: Implicant['conditions'], request: AccessRequest) {
  const holds = (atom: any) => {
    if (atom.kind !== 'has') return to.evaluator.holds(policyFor(atom), request);
    // Whether a value is held is whether it is the same as that of a resource with just that value.
    const having = (value: string, fallback?: string) =>
      to.evaluator.holds(policyFor({ ...atom, kind: 'same', attribute: 'wanted', fallback }), {
        ...request,
        resource: { ...request.resource, attributes: { wanted: [value] } },
      });
    return atom.value === undefined ? !having('lacking', 'lacking') : having(atom.value);
  };
  return conditions.every((literal) => holds(literal.atom) === literal.holds);
}

describe('the kinds of people in random rules, against the evaluator', { timeout: RUNS * 5000 }, () => {
  it('are exactly those who are allowed, wherever no doubt is told', () => {
    const seen = { allowed: 0, denied: 0, orderDependent: 0, certain: 0, doubted: 0 };
    for (const { seed, random, review } of reviews) {
      const owned = Object.values<any>(random.resources({}));
      // Kinds take a token to carry its user's roles, and the kiosk's do not.
      const people = Object.entries(random.people())
        .map(([name, person]) => ({ name, ...person }))
        .filter(({ client }) => client !== 'kiosk');
      for (const [index, { kinds, doubts, title }] of review.entries().entries()) {
        seen[doubts.length > 0 ? 'doubted' : 'certain']++;
        // These say only that people can come by a trait, and leave the kinds as they are.
        if (doubts.some((doubt) => !/^It rests on|pass for being without|both from the token and live/.test(doubt)))
          continue;
        const { plan, scopes, only } = review.pairs[index]!;
        for (const [place, person] of people.entries()) {
          const { owner, attributes } = owned[(place + index) % owned.length];
          const own = {
            owner: plan.resource.owner && (place % 2 ? person.name : owner),
            attributes: attributes.tenant ? { ...attributes, tenant: [attributes.tenant] } : {},
          };
          const resource = isRegistered(plan.resource) ? { ...plan.resource, ...own } : plan.resource;
          // A resource that inherits one of these scopes need not inherit the others.
          const scope = only?.includes('inherit') ? plan.scope : scopes[place % scopes.length]!;
          const request = { person, resource, scope, at: random.moment() };
          const { allowed, orderDependent } = review.encoder.to.evaluator.decide(request);
          const fitting = kinds.filter(({ conditions }) => meets(review, conditions, request));
          const told = { allowed: fitting.some((kind) => !kind.orderDependent), possibly: fitting.length > 0 };
          expect(told, `seed ${seed}: ${person.name}, ${title}`).toEqual({
            allowed,
            possibly: allowed || orderDependent,
          });
          seen[allowed ? 'allowed' : orderDependent ? 'orderDependent' : 'denied']++;
        }
      }
    }
    if (process.env.WHO_RUNS) console.log(seen);
    expect(Math.min(seen.allowed, seen.denied)).toBeGreaterThan(RUNS * 10);
    expect(seen.orderDependent).toBeGreaterThan(0);
  });

  it('have no kind that the others cover, and no condition that makes no difference', () => {
    const shown = { kinds: 0, conditions: 0 };
    for (const { seed, review } of reviews) {
      const { encoder } = review;
      const { circuit, to } = encoder;
      const facts = new Theory(encoder, new Budget(Infinity));
      const formulaOf = (literals: Implicant['conditions']) =>
        circuit.all(literals.map(({ atom, holds }) => (holds ? 1 : -1) * circuit.atom(atom)));

      for (const [index, { kinds, title }] of review.entries().entries()) {
        const { plan } = review.pairs[index]!;
        const { surely } = combine(circuit, plan, to.on(plan.resource).usually);
        const search = new Search(encoder, facts, new Budget(Infinity));
        const sure = kinds.filter(({ orderDependent }) => !orderDependent);
        if (!isRealisable(review, plan)) continue;
        const witness = (goals: number[], why: string) => {
          const instance = search.find(goals);
          expect(instance, `seed ${seed}, ${title}: ${why}`).toBeDefined();
          return requestOf(encoder, facts, plan.resource, plan.scope, instance!).on(plan.resource);
        };
        for (const kind of sure) {
          const others = sure.filter((other) => other !== kind);
          const needless = `"${kind.who}" is needless`;
          const only = witness(
            [formulaOf(kind.conditions), ...others.map((other) => -formulaOf(other.conditions))],
            needless,
          );
          const fitting = sure.filter((each) => meets(review, each.conditions, only));
          expect([to.evaluator.decide(only).allowed, fitting], `seed ${seed}: ${needless}`).toEqual([true, [kind]]);
          shown.kinds++;

          for (const condition of kind.conditions) {
            const rest = kind.conditions.filter((other) => other !== condition);
            const long = `"${kind.who}" is too long`;
            const denied = witness([formulaOf(rest), -surely], long);
            const found = [to.evaluator.decide(denied).allowed, meets(review, rest, denied)];
            expect(found, `seed ${seed}: ${long}`).toEqual([false, true]);
            shown.conditions++;
          }
        }
      }
    }
    if (process.env.WHO_RUNS) console.log(shown);
    expect(Math.min(shown.kinds, shown.conditions)).toBeGreaterThan(RUNS * 5);
  });

  it("are marked in the report's matrix wherever being of that kind is enough, and nowhere else", () => {
    for (const { seed, review } of reviews) {
      const { circuit, to } = review.encoder;
      const verdicts = review.pairs.map(({ plan }) => combine(circuit, plan, to.on(plan.resource).usually).surely);
      const rows = implicantProfiles(review, []);
      const enough = verdicts.map((verdict) => review.covers.implier(verdict));
      const kinds = new Map(
        verdicts.flatMap((verdict) =>
          review.covers.of(verdict).cases.map(({ literals }) => [circuit.all(literals), literals]),
        ),
      );
      const marked = rows.map(({ access }) => access.map(({ verdict }) => verdict === 'allowed').join());
      for (const literals of kinds.values())
        expect(marked, `seed ${seed}`).toContain(enough.map((is) => is(literals)).join());
    }
  });
});

/** A made-up request cannot steer a blind policy, nor what Keycloak itself puts in a token or leaves out of it. */
function isRealisable({ encoder: { circuit, to } }: ServerReview, plan: any) {
  const atoms = literalsIn(circuit, [combine(circuit, plan, to.on(plan.resource).usually).surely]).map(
    (one): any => circuit.literal(one).atom,
  );
  return !atoms.some(
    ({ kind, claim, name }) =>
      kind === 'uninterpreted' ||
      /^(azp|preferred_username|realm_access|address.tags)/.test(claim) ||
      ['kiosk', 'profile'].includes(name),
  );
}
