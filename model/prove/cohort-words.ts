/** A cohort, and the conditions under which it gains or loses, in plain words. */
import { listOf } from '../text/words';
import type { Literal } from './solver/circuit';
import type { Cohort } from './cohorts';
import type { Condition } from './conditions';
import { FUTURE_CLIENT } from './clients';
import { NO_VALUE } from './symbolic-evaluator';
import { CHOSEN } from './user-record';
import type { Target } from './targets';
import { describeWho, thingOf } from './words';

const MAX_NAMES = 5;

export interface Subjects {
  who: string;
  /** The verb is in the singular. */
  isOne?: boolean;
  /** Follows the resource, such as " whose tenant is acme". */
  rider?: string;
}

export function describeCohort(cohort: Cohort, cause: Literal<Condition>[], target: Target): Subjects {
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

function abridged(names: string[]): string[] {
  return names.length > MAX_NAMES + 1 ? [...names.slice(0, MAX_NAMES), `${names.length - MAX_NAMES} others`] : names;
}
