import type { FastifyRequest } from 'fastify';
import type { Static } from 'typebox';
import type { Car, CarFields } from '../cars/car';
import type { Precondition } from '../cars/change';
import type { Config } from '../config';
import { RequestError } from '../errors';
import type { CarAnswer, CarBody } from './schemas';

export function fieldsOf(body: Static<typeof CarBody>): CarFields {
  const { manufacturer, category, year, model, sensitive, organization } = body;
  return { manufacturer, category, year: Number(year), model: model ?? null, sensitive, organization };
}

export function answerOf(car: Omit<Car, 'entries'>, { issuer }: Config): Static<typeof CarAnswer> {
  const links = { sharing: `${issuer}/account/resources` };
  return { ...car, model: car.model ?? undefined, organization: car.organization ?? undefined, links };
}

export const etagOf = (car: Car): string => `"${car.version}"`;

/** Whether an `If-Match` or `If-None-Match` names this version. A proxy that compresses marks tags weak. */
export function namesVersion(header: string, car: Car): boolean {
  return header.split(',').some((tag) => ['*', etagOf(car)].includes(tag.trim().replace(/^W\//, '')));
}

export function ifMatch({ headers }: FastifyRequest): Precondition {
  return (car) => {
    if (namesVersion(headers['if-match'] ?? '*', car)) return;
    throw new RequestError('stale_version', "If-Match is not the car's current ETag. Read the car again.");
  };
}
