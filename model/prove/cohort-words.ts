/** A change of access in plain words: who gains or loses what, and under which conditions. */
import { abridged, listOf } from '../text/words';
import type { Literal } from './solver/circuit';
import type { Cohort } from './cohorts';
import type { Direction } from './contests';
import type { Condition } from './conditions';
import { FUTURE_CLIENT } from '../decide/grants';
import { NO_VALUE } from '../conditions/same-attribute';
import { CHOSEN } from './user-record';
import type { Target } from './targets';
import { describeScopes, describeTarget, describeWhen, describeWho, thingOf } from './words';

/** A change as a sentence, in the parts that come before and after its scopes. */
export interface Wording {
  who: string;
  /** Such as "gains" or "may lose". */
  verb: string;
  /** Such as: the resource "orders". */
  place: string;
  /** Such as " from 09:00 to 16:59". */
  proviso: string;
  /** They are not in the realm yet. */
  newcomers: boolean;
  /** Where no permission names the resource or its type: who could add such a resource. */
  ifAddedBy?: 'service' | 'administrator';
}

interface Circumstances {
  direction: Direction;
  target: Target;
  /** What sets these resources apart from others of their type. */
  only?: string;
  cohort?: Cohort;
  timeZone?: string;
  /** It depends on the order in which Keycloak meets the permissions. */
  byOrder: boolean;
  /** Some of these people may have it in another way on both sides. */
  overlaps: boolean;
}

export function wordChange(
  cause: Literal<Condition>[],
  { direction, target, only, cohort, timeZone, byOrder, overlaps }: Circumstances,
): { who: string; when?: string; wording: Wording } {
  const { who, isOne, rider } = cohort ? describeCohort(cohort, cause, target) : { who: describeWho(cause, target) };
  const when = describeWhen(cause, timeZone);
  const verb = direction === 'gained' ? 'gain' : 'lose';
  const provisos = [
    rider,
    when && ` ${when}`,
    byOrder && ', depending on the order in which Keycloak meets the permissions',
    overlaps && direction === 'lost' && ', unless another permission allows it',
  ];
  const wording: Wording = {
    who,
    verb: byOrder ? `may ${verb}` : isOne ? `${verb}s` : verb,
    place: describeTarget(target, only),
    proviso: provisos.filter(Boolean).join(''),
    newcomers:
      cohort?.provisioning !== undefined ||
      cause.some(({ atom, holds }) => holds && atom.kind === 'origin' && !atom.paths),
    ifAddedBy: adderOf(target, only),
  };
  return { who, when, wording };
}

function adderOf({ resource, resourceType, path, label }: Target, only?: string): Wording['ifAddedBy'] {
  if (resource !== undefined || path !== undefined) return undefined;
  if (label !== undefined) return 'administrator';
  return resourceType === undefined || only !== undefined ? 'service' : undefined;
}

export function sentenceOf({ who, verb, place, proviso }: Wording, scopes: string[]): string {
  return `${who} ${verb} ${describeScopes(scopes)} on ${place}${proviso}`;
}

interface Subjects {
  who: string;
  /** The verb is in the singular. */
  isOne?: boolean;
  /** Follows the resource, such as " whose tenant is acme". */
  rider?: string;
}

function describeCohort(cohort: Cohort, cause: Literal<Condition>[], target: Target): Subjects {
  const variable = ({ atom }: Literal<Condition>): string | undefined => ('claim' in atom ? atom.claim : undefined);
  const chosen = new Set(cause.flatMap((literal) => variable(literal)?.split(CHOSEN)[1] ?? []));
  const ofResource = cause.flatMap(({ atom, holds }) =>
    atom.kind === 'same' && atom.claim === NO_VALUE
      ? `${atom.attribute} ${holds ? 'is' : 'is not'} ${atom.fallback}`
      : [],
  );
  const rider = [
    ofResource.length > 0 ? ` where the ${thingOf(target)}'s ${listOf(ofResource)}` : '',
    chosen.size > 0
      ? `, ${cohort.direction === 'gained' ? 'by' : 'which they had by'} setting their own ${listOf([...chosen])}`
      : '',
  ].join('');
  const traits = cause.filter((literal) => variable(literal) !== NO_VALUE && !variable(literal)?.startsWith(CHOSEN));

  const { names, clients, provisioning } = cohort;
  if (!names) {
    const ways = [provisioning ?? [], clients ? `who come through ${describeClients(clients)}` : []].flat();
    return { who: describeWho(traits, target, provisioning ? 'newcomers' : 'users', ways), rider };
  }
  const among = describeWho(traits, target);
  const who = listOf(abridged(names)) + (among === 'all users' ? '' : `, if among the ${among},`);
  return { who, isOne: names.length === 1, rider };
}

function describeClients(clients: string[]): string {
  const present = abridged(clients.filter((client) => client !== FUTURE_CLIENT));
  const named = present.map((client, index) => (index === 0 ? `the client ${client}` : client));
  return listOf([...named, ...(clients.includes(FUTURE_CLIENT) ? ['any client made from now on'] : [])], 'disjunction');
}
