/** A regex policy matches one text. Of a claim that is a list, that text is not what most people expect. */
import { claimPath } from '../decide/mappers';
import { completeRealm } from '../keycloak/built-in';
import type { ProtocolMapperRepresentation, RealmRepresentation } from '../keycloak/representation';
import { type Finding, warning } from '../rules/finding';
import { policiesUnder, type Rules } from '../rules/rules';

export function claimListTraps(rules: Rules): Finding[] {
  const readers = policiesUnder(rules).filter((policy) => policy.kind === 'regex');
  const mappers = readers.length > 0 ? mappersOf(rules.realm) : [];
  return readers.flatMap(({ name, claim, pattern, fromContext }) => {
    const ofClient = claim.replace(/^resource_access\..+\.roles$/, 'resource_access.${client_id}.roles');
    const mapper = mappers.find((each) => writesList(each) && [claim, ofClient].includes(claimOf(each) ?? ''));
    if (fromContext || !mapper) return [];

    const start = `"${name}" matches the claim "${claim}", which the mapper "${mapper.name}" writes as a list.`;
    const instead = /group|role/.exec(mapper.protocolMapper)?.[0];
    const fix = instead ? `Use a ${instead} policy.` : 'Use a claim with one value, or a script.';
    if (claimPath(claim).length === 1) {
      return warning('claim-is-a-list', name, `${start} Keycloak looks at its first value only. ${fix}`);
    }
    // Such a pattern was written for the brackets.
    if (!/^\^?\(?[\w/]/.test(pattern)) return [];
    return warning('claim-is-a-list', name, `${start} Keycloak matches all of it as one text, such as [a, b]. ${fix}`);
  });
}

/** The source's own come first, since they are the ones to name. */
function mappersOf(source: RealmRepresentation = { realm: '' }): ProtocolMapperRepresentation[] {
  const { clients = [], clientScopes = [] } = completeRealm(source);
  // Every client may ask for microprofile-jwt, whose `groups` are roles, and few do.
  const isUsed = ({ name }: { name: string }): boolean =>
    clients.some(
      ({ defaultClientScopes, optionalClientScopes }) =>
        defaultClientScopes?.includes(name) || (name !== 'microprofile-jwt' && optionalClientScopes?.includes(name)),
    );
  return [...clients, ...clientScopes.filter(isUsed)].flatMap(({ protocolMappers = [] }) => protocolMappers);
}

function claimOf({ protocolMapper, config }: ProtocolMapperRepresentation): string | undefined {
  return protocolMapper === 'oidc-audience-resolve-mapper' ? 'aud' : config?.['claim.name'];
}

function writesList({ protocolMapper, config = {} }: ProtocolMapperRepresentation): boolean {
  const isList = config.multivalued === 'true' || /group-membership|audience-resolve/.test(protocolMapper);
  return isList && config['access.token.claim'] === 'true';
}
