import type { FastifyRequest, FastifySchemaValidationError, FastifyServerOptions } from 'fastify';
import { RequestError } from '../errors';

/** Ajv's own coercion would read `"sensitive": null` as false. `verbose` gives each error its schema. */
export const ajv: FastifyServerOptions['ajv'] = {
  customOptions: {
    coerceTypes: false,
    removeAdditional: false,
    allowUnionTypes: true,
    verbose: true,
    formats: { unicode: /^\P{Cs}*$/u },
  },
};

/** A `preValidation` hook for the numbers in a query string. */
export function readNumbers(request: FastifyRequest, _reply: unknown, done: () => void): void {
  const query = request.query as Record<string, unknown>;
  for (const name of ['limit', 'year']) {
    if (typeof query[name] === 'string' && /^\d+$/.test(query[name])) query[name] = Number(query[name]);
  }
  done();
}

/** Names the field, and says in its schema's words what it must be. `whole` is the name of what was validated. */
export function explainInvalid(errors: FastifySchemaValidationError[], whole: string): RequestError {
  const [{ instancePath, keyword, params, parentSchema, message }] = errors as [
    FastifySchemaValidationError & {
      parentSchema?: { description?: string; properties?: Record<string, { readOnly?: true }> };
    },
  ];
  if (keyword === 'required')
    return new RequestError('invalid_request', `${String(params.missingProperty)} is required.`);
  if (keyword === 'additionalProperties') {
    const name = JSON.stringify(String(params.additionalProperty).slice(0, 100));
    const fields = Object.entries(parentSchema?.properties ?? {}).flatMap(([key, { readOnly }]) =>
      readOnly ? [] : key,
    );
    return new RequestError('invalid_request', `${name} is not a field here. The fields are ${fields.join(', ')}.`);
  }
  const field = instancePath.slice(1).replace(/\/(\d+)/g, '[$1]') || `The ${whole}`;
  const wanted = parentSchema?.description?.replace(/^./, (initial) => `must be ${initial.toLowerCase()}`);
  return new RequestError('invalid_request', `${field} ${wanted ?? message}.`);
}
