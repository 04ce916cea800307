/** How a car's row and its resource differ, and what to keep of each. */
import { isDeepStrictEqual } from 'node:util';
import { ORGANIZATION, SENSITIVE_CAR, TENANT } from '../../access/names';
import type { RegisteredResource, Resource, ShareEntry } from '../../enforcer';
import { holdsEntries, writeEntries } from '../../enforcer/entries';
import { type Car, carOf, nameOf, resourceOf } from './car';

const ATTRIBUTES = ['manufacturer', 'category', 'year', TENANT, ORGANIZATION];

/** One of the two stores. */
export type Side = 'database' | 'keycloak';

/** The fields in which the resource does not say what the row does. Attributes that someone else added do not count. */
export function differences(car: Car, resource: Resource): string[] {
  const wanted = resourceOf(car);
  const [ours, theirs] = [
    fieldsOf({ ...wanted, attributes: writeEntries(wanted.attributes, wanted.entries, wanted.scopes) }),
    fieldsOf(resource),
  ];
  const fields = Object.keys(ours).filter((name) => !isDeepStrictEqual(ours[name], theirs[name]));
  // The name follows from the other fields. Earlier releases wrote it without a note.
  return fields.length > 0 || [wanted.name, nameOf(car)].includes(resource.name) ? fields : ['name'];
}

function fieldsOf({ type, uris, scopes, attributes = {}, shareable }: Resource): Record<string, unknown> {
  const entries = Object.entries(attributes).filter(([name]) => holdsEntries(name));
  return {
    sensitive: [type, shareable],
    shares: entries.flatMap(([name, values]) => values.map((value) => `${name} ${value}`)).sort(),
    ...Object.fromEntries(ATTRIBUTES.map((name) => [name, attributes[name]])),
    uris,
    scopes: scopes.toSorted(),
  };
}

/**
 * The car that both sides should have. Either may come from a backup. So unless one is trusted, the car is sensitive if
 * either says so, and keeps only the access that both give to a team or until a date. The row decides the rest.
 */
export function merge(row: Car, resource: RegisteredResource, trusted?: Side): Car {
  if (trusted === 'database') return row;
  const theirs = trusted && carOf(resource);
  if (theirs) {
    const entries = theirs.entries.map((entry) => ({
      ...entry,
      name: row.entries.find(({ holder }) => holder === entry.holder)?.name ?? entry.name,
    }));
    return { ...theirs, id: row.id, model: row.model, version: row.version, entries };
  }
  const sensitive = row.sensitive || resource.type === SENSITIVE_CAR;
  return { ...row, sensitive, entries: sensitive ? [] : row.entries.flatMap((entry) => common(entry, resource)) };
}

function common(entry: ShareEntry, { entries = [] }: Resource): ShareEntry[] {
  const other = entries.find(({ holder }) => holder === entry.holder);
  const scopes = entry.scopes.filter((scope) => other?.scopes.includes(scope));
  if (!other || scopes.length === 0) return [];
  const seconds = ({ until }: ShareEntry): number => (until ? Math.floor(Date.parse(until) / 1000) : Infinity);
  return [{ ...entry, scopes, until: seconds(other) < seconds(entry) ? other.until : entry.until }];
}
