import { randomInt } from 'node:crypto';
import { CAR, ORGANIZATION, SCOPES, SENSITIVE_CAR, TENANT } from '../../access/names';
import type { RegisteredResource, Resource, ShareEntry } from '../../enforcer';

/** Without i, l, o and u, which are misread, and without a hyphen, which a command line takes for a flag. */
const ID_ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
const ID_LENGTH = 12;
const MAX_NAME_LENGTH = 255;

/** The Account Console shows an owner only the resource's name. So what it would hide or get wrong is said there. */
const NOTES = {
  sensitive: ' - sensitive: shares have no effect',
  entries: ' - may have team or time-limited shares, not shown here',
};

/** What a user says of a car. */
export interface CarFields {
  manufacturer: string;
  category: string;
  year: number;
  model: string | null;
  sensitive?: boolean;
  /** An alias or an id. */
  organization?: string;
}

export interface Car extends Required<Omit<CarFields, 'organization'>> {
  id: string;
  resourceId: string;
  owner: string;
  tenant: string;
  /** Its id, where tenants are organizations. `tenant` is then its alias. */
  organization: string | null;
  /** Counts changes, from 1. A share is none. */
  version: number;
  /** Its shares with teams and those that end, some of which may have ended. */
  entries: ShareEntry[];
}

export function newCarId(): string {
  return Array.from({ length: ID_LENGTH }, () => ID_ALPHABET[randomInt(ID_ALPHABET.length)]).join('');
}

export function isCarId(text: string): boolean {
  return /^[\w-]{1,64}$/.test(text);
}

/** The resource that stands for a car in Keycloak. */
export function resourceOf(car: Car): Required<Resource> {
  const { id, resourceId, manufacturer, category, year, tenant, organization, sensitive, entries } = car;
  return {
    id: resourceId,
    name: nameOf(car, sensitive ? NOTES.sensitive : entries.length > 0 ? NOTES.entries : ''),
    type: sensitive ? SENSITIVE_CAR : CAR,
    uris: [`/car/${id}`],
    scopes: SCOPES,
    attributes: {
      manufacturer: [manufacturer],
      category: [category],
      year: [String(year)],
      [TENANT]: [tenant],
      ...(organization && { [ORGANIZATION]: [organization] }),
    },
    shareable: !sensitive,
    entries,
  };
}

export function nameOf({ id, year, manufacturer }: Car, note = ''): string {
  const name = `Car ${id} (${year} ${manufacturer})`.slice(0, MAX_NAME_LENGTH - note.length);
  // The cut may have gone through a surrogate pair.
  return name.replace(/\p{Cs}$/u, '') + note;
}

/** The id of the car that a resource stands for; undefined for a resource of another kind. */
export function carIdOf({ type, uris }: Resource): string | undefined {
  const id = /^\/car\/(.+)$/.exec(uris?.[0] ?? '')?.[1];
  return (type === CAR || type === SENSITIVE_CAR) && id && isCarId(id) ? id : undefined;
}

/** The car as far as its resource tells, which is all but the model and the holders' names. Undefined if an attribute is lacking. */
export function carOf(resource: RegisteredResource): Car | undefined {
  const id = carIdOf(resource);
  const [manufacturer, category, year, tenant] = ['manufacturer', 'category', 'year', TENANT].map(
    (key) => resource.attributes?.[key]?.[0],
  );
  if (!id || !manufacturer || !category || !tenant || !/^\d{4}$/.test(year ?? '')) return undefined;
  const fields = {
    manufacturer,
    category,
    year: Number(year),
    model: null,
    sensitive: resource.type === SENSITIVE_CAR,
  };
  const organization = resource.attributes?.[ORGANIZATION]?.[0] ?? null;
  // Only an edit in Keycloak gives a holder two.
  const entries = [...new Map(resource.entries?.map((entry) => [entry.holder, entry])).values()];
  return { ...fields, id, resourceId: resource.id, owner: resource.ownerId, tenant, organization, version: 1, entries };
}
