import { listOf } from '../text/words';
import { type Attributes, inWords, type Kind, type Membership, type Request, valuesIn } from './kind';
import { MEMBERSHIP_FILE } from './scripts/memberships';

/**
 * The user is a member of the resource's organization, which is enabled. With `group`, they are also directly in that
 * group of it. With `attribute`, the organization also has one of those values. Never both.
 */
export interface InOrganization {
  kind: 'organization';
  group?: string;
  attribute?: { name: string; values: string[] };
}

/** The attribute that holds the id of a resource's organization. With several values, the resource is in none. */
export const ORGANIZATION = 'organization';

const IN_GROUP = /^The user is in the group "([^"]+)" of the resource's organization\.$/;
const MEMBER = /^The user is in the resource's organization(?:, whose "([^"]+)" is "([^"]+(?:" or "[^"]+)*)")?\.$/;

export const organization: Kind<InOrganization> = {
  script: MEMBERSHIP_FILE,
  write: ({ group, attribute }) =>
    `The user is in ${group ? `the group "${group}" of ` : ''}the resource's organization` +
    (attribute ? `, whose "${attribute.name}" is "${attribute.values.join('" or "')}"` : ''),
  parse(sentence) {
    const [, group] = IN_GROUP.exec(sentence) ?? [];
    if (group) return { kind: 'organization', group };
    const [member, name, values] = MEMBER.exec(sentence) ?? [];
    if (name && values) return { kind: 'organization', attribute: { name, values: values.split('" or "') } };
    return member ? { kind: 'organization' } : undefined;
  },
  describe: ({ group, attribute }) =>
    `in ${group ? `${group} of ` : ''}the resource's organization` +
    (attribute ? `, whose ${attribute.name} is ${listOf(attribute.values, 'disjunction')}` : ''),
  helper: ({ group, attribute }) =>
    attribute
      ? ['organizationAttribute', attribute.name, ...attribute.values]
      : group
        ? ['organizationGroup', group]
        : ['sameOrganization'],
  reads: () => ({ resourceAttribute: ORGANIZATION, resource: true }),
  listed: () => ({ attribute: ORGANIZATION, organizations: true }),
  holds({ group, attribute }, request) {
    const own = membershipIn(request);
    if (!own) return false;
    if (attribute) return valuesIn(own.attributes, attribute.name).some((value) => attribute.values.includes(value));
    return group === undefined || (own.groups ?? []).includes(group);
  },
  found({ group, attribute }, request) {
    const own = membershipIn(request);
    if (own && attribute) return `it has ${inWords(valuesIn(own.attributes, attribute.name))}`;
    if (own && group) return `their groups there: ${inWords(own.groups ?? [])}`;
    const theirs = organizationOf(request.resource.attributes) ?? 'none';
    return `is in ${inWords(request.organizations().keys())}, and the resource is in ${theirs}`;
  },
  // A group or an attribute is a fact of its own, which counts only together with the fact of membership.
  encode({ kind, group, attribute }, { atom, all, any, truth, declared, organizationsEnabled }) {
    const of = declared && organizationOf(declared.attributes);
    if (!organizationsEnabled || (declared && of === undefined)) return truth(false);
    const fact = (more: Partial<InOrganization>): number => atom({ kind: 'fact', condition: { kind, ...more }, of });
    const member = fact({});
    if (!attribute) return group ? all([member, fact({ group })]) : member;
    return all([member, any(attribute.values.map((value) => fact({ attribute: { ...attribute, values: [value] } })))]);
  },
  phrase({ group, attribute }, holds, thing) {
    if (group) return `${holds ? 'in' : 'not in'} the organization's group ${group}`;
    if (attribute) return `whose organization's ${attribute.name} is ${holds ? '' : 'not '}${attribute.values.join()}`;
    return `${holds ? 'of' : 'outside'} the ${thing}'s organization`;
  },
  arrange({ condition: { group, attribute }, of }, { person, attributes }) {
    const id = of ?? organizationOf(attributes) ?? 'acme';
    const own = person.organizations?.[id];
    if (own && group) own.groups = [...(own.groups ?? []), group];
    if (own && attribute) {
      const { name, values } = attribute;
      own.attributes = { ...own.attributes, [name]: [...valuesIn(own.attributes, name), ...values] };
    }
    if (group || attribute) return;
    person.organizations = { ...person.organizations, [id]: {} };
    attributes[ORGANIZATION] = [id];
  },
};

function organizationOf(attributes: Attributes): string | undefined {
  const ids = valuesIn(attributes, ORGANIZATION);
  return ids.length === 1 ? ids[0] : undefined;
}

function membershipIn(request: Request): Membership | undefined {
  const id = organizationOf(request.resource.attributes);
  return id === undefined ? undefined : request.organizations().get(id);
}
