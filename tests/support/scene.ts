import { Entry } from '../../model/expectations/entry';
import { parseExpectations } from '../../model/expectations/parse';
import { parseRules } from '../../model/parse-rules';
import type { RuleSet } from '../../model/representation';

/** Rules with people and resources, as a `Stage` takes them. */
export function sceneOf(clientId: string, ruleSet: RuleSet, expectations: object) {
  const document = new Entry(expectations, (path) => path.join('.'));
  return { ...parseExpectations(document, parseRules(ruleSet)), clientId, settings: ruleSet.settings };
}
