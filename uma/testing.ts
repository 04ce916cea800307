/** Unit tests for access rules, in any test runner. Nothing here needs a server, or declares a resource. */
import { AssertionError } from 'node:assert';
import { formatExplanation } from './report/explanation';
import { formatReport } from './report/test-report';
import { requestFor } from './sources/question';
import { evaluatorFor, loadInvariants, loadSuite, requireCases, settled, type SuiteOptions } from './sources/suite';
import { scopesOf } from '../model/decide/decision';
import { check, type Report } from '../model/check/expectations/check';
import { type InvariantResult, proveInvariants } from '../model/check/invariants/prove';
import { explain } from '../model/decide/explain';
import { EvaluationError, type AccessRequest, type Person } from '../model/decide/request';

export type { Cell, Report } from '../model/check/expectations/check';
export type { RuleSet } from '../model/keycloak/representation';
export type { Finding } from '../model/traps';
export type { InvariantResult, Person, SuiteOptions as AccessOptions };

/** A resource as the expectations describe one. */
export interface TestResource {
  name: string;
  type?: string;
  owner?: string;
  scopes?: string[];
  attributes?: Record<string, string | string[]>;
  uris?: string[];
  shareable?: boolean;
  shares?: Record<string, string[]>;
}

/** An invariant as the expectations state one. */
export interface TestInvariant {
  name?: string;
  on?: { type?: string; resources?: string[]; scopes?: string[]; shareable?: boolean };
  onlyIf?: boolean | string | object;
  alwaysIf?: boolean | string | object;
}

export interface When {
  /** Default: the time of the first case that has one, or now. */
  at?: string | Date;
}

/** People and resources are names from the expectations, or objects. A name that is not known is an error. */
export interface Access {
  can(person: string | Person, resource: string | TestResource, scope: string, when?: When): boolean;
  /** The allowed scopes, in the resource's order. */
  scopes(person: string | Person, resource: string | TestResource, when?: When): string[];
  /** The tree that `uma explain` prints. */
  explain(person: string | Person, resource: string | TestResource, scope: string, when?: When): string;
  /** Proves one invariant, in the format of the expectations. `check` and `assert` prove those of the file. */
  prove(invariant: TestInvariant): Promise<InvariantResult>;
  /** What `uma test` finds. */
  check(options?: { strict?: boolean }): Promise<Report>;
  /** Fails with the report of `uma test` where that would. */
  assert(options?: { strict?: boolean }): Promise<void>;
}

/**
 * Loads rules and expectations once, for any number of questions.
 *
 * @example
 * const access = await loadAccess();
 * test('the expectations hold', () => access.assert({ strict: true }));
 * test('bob cannot write', () => expect(access.can('bob', 'volvo', 'car:write')).toBe(false));
 */
export async function loadAccess(options: SuiteOptions = {}): Promise<Access> {
  const suite = await loadSuite(options);
  const evaluator = await evaluatorFor(suite);

  const allows = (request: AccessRequest): boolean => {
    const { allowed, orderDependent } = evaluator.decide(request);
    if (orderDependent) throw new EvaluationError(formatExplanation(request, explain(evaluator, request), 'text'));
    return allowed;
  };
  const run: Access['check'] = async ({ strict } = {}) => {
    requireCases(suite);
    const report = await check(suite.rules, suite.expectations, { strict, now: new Date(), findings: suite.findings });
    return settled(report, [suite], strict);
  };
  return {
    can: (person, resource, scope, when) => allows(requestFor(suite, person, resource, scope, when?.at)),
    scopes(person, resource, when) {
      const request = requestFor(suite, person, resource, undefined, when?.at);
      return scopesOf(evaluator.rules, request.resource).filter((scope) => allows({ ...request, scope }));
    },
    explain(person, resource, scope, when) {
      const request = requestFor(suite, person, resource, scope, when?.at);
      return formatExplanation(request, explain(evaluator, request), 'text');
    },
    async prove(invariant) {
      const invariants = loadInvariants({ invariants: [{ name: 'the invariant', ...invariant }] });
      return (await proveInvariants(invariants, suite.rules))[0] as InvariantResult;
    },
    check: run,
    async assert(checkOptions) {
      const report = await run(checkOptions);
      if (!report.passed) throw new AssertionError({ message: formatReport(report, 'text') });
    },
  };
}
