/** Holds an imported project against its source. */
import { Document, isScalar, visit } from 'yaml';
import { recordExpectations } from '../../model/check/expectations/record';
import type { RuleSet } from '../../model/keycloak/representation';
import type { Source } from '../../model/keycloak/source';
import { type AccessDiff, diffSources } from '../../model/prove';
import { parseRules } from '../../model/rules/parse';

/** What `uma diff --client` says from one server of the source to the project. */
export function compare(source: Source, server: RuleSet, project: Source): Promise<AccessDiff> {
  const realms = source.realms.filter(({ realm }) => realm === server.realm?.realm);
  const servers = source.servers.filter(({ settings, clientId, realm }) =>
    clientId === undefined
      ? settings === server.settings
      : clientId === server.clientId && realm?.realm === server.realm?.realm,
  );
  return diffSources({ ...source, realms, servers }, project, server.clientId);
}

/** The text of access/expectations.yaml. Undefined where no request has a sure answer. */
export async function expectationsFile(server: RuleSet, imported: RuleSet, now: Date): Promise<string | undefined> {
  const recorded = await recordExpectations(
    parseRules({ clientId: imported.clientId, ...server }),
    parseRules(imported),
    now,
  );
  if (Object.keys(recorded.resources).length === 0) return undefined;

  const document = new Document(recorded, { aliasDuplicateObjects: false });
  visit(document, {
    Collection(_, node, path) {
      const depth = path.filter((each) => 'items' in each).length;
      const inCases = path.some((each) => 'key' in each && isScalar(each.key) && each.key.value === 'cases');
      node.flow = depth >= (inCases ? 5 : 2);
    },
    Scalar(_, node) {
      // Unquoted, it would merge a mapping.
      if (node.value === '<<') node.type = 'QUOTE_DOUBLE';
    },
  });
  document.commentBefore =
    ' What the imported rules decide, for made-up people who pass and fail each rule. It records what is, and not what\n' +
    ' should be: read it. Whatever a case does not allow must be denied.';
  return document.toString({ lineWidth: 120, singleQuote: true, flowCollectionPadding: false });
}
