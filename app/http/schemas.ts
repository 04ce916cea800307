import { STATUS_CODES } from 'node:http';
import Type, { type TObject, type TSchema, type TString, type TUnsafe } from 'typebox';
import { type CarScope, SCOPES } from '../../access/names';
import { ACTIONS } from '../cars/audit';

const MAX_BATCH_CARS = 500;

// A field's description is also its error message: "year must be a whole number from 1886 to 2100."
// PostgreSQL can store neither a NUL nor half of a surrogate pair, which the format "unicode" excludes.
const text = (maxLength: number, example: string): TString =>
  Type.String({
    minLength: 1,
    maxLength,
    pattern: '^[^\\x00]*$',
    format: 'unicode',
    description: `Text of 1 to ${maxLength} characters, without NUL`,
    examples: [example],
  });
const YEAR = { minimum: 1886, maximum: 2100, description: 'A whole number from 1886 to 2100', examples: [2021] };
const setByServer = Type.Optional(Type.Unknown({ description: 'Ignored: the server sets it', readOnly: true }));

export const CarBody = Type.Object(
  {
    manufacturer: text(100, 'Volvo'),
    category: text(100, 'suv'),
    year: Type.Unsafe<number | string>({
      ...YEAR,
      type: ['integer', 'string'],
      pattern: '^(188[6-9]|189[0-9]|(19|20)[0-9]{2}|2100)$',
    }),
    model: Type.Optional(
      Type.Unsafe<string | null>({
        ...text(100, 'XC90'),
        type: ['string', 'null'],
        minLength: 0,
        description: 'Text of up to 100 characters, without NUL',
      }),
    ),
    sensitive: Type.Optional(Type.Boolean({ description: 'Either true or false', examples: [false] })),
    organization: Type.Optional({
      ...text(255, 'acme'),
      description: 'The alias or id of one of your organizations. A new car needs it if you are in several',
      examples: undefined,
    }),
    id: setByServer,
    owner: setByServer,
    tenant: setByServer,
    resourceId: setByServer,
    links: setByServer,
  },
  // A misspelt "sensitive" must not make a car that is open.
  {
    additionalProperties: false,
    description: 'A JSON object with manufacturer, category and year',
    examples: [{ manufacturer: 'Volvo', category: 'suv', year: 2021, model: 'XC90', sensitive: false }],
  },
);

export const BatchBody = Type.Object(
  {
    cars: Type.Array(Type.Unknown({ anyOf: [CarBody, { description: 'Anything else gets a result of 400' }] }), {
      maxItems: MAX_BATCH_CARS,
      description: `A list of at most ${MAX_BATCH_CARS} cars`,
    }),
  },
  {
    additionalProperties: false,
    description: 'A JSON object with cars',
    examples: [
      {
        cars: [
          { manufacturer: 'Volvo', category: 'suv', year: 2021 },
          { manufacturer: 'Saab', category: 'sedan', year: 1999 },
        ],
      },
    ],
  },
);

const Scope = Type.Unsafe<CarScope>({ type: 'string', enum: SCOPES, description: `One of ${SCOPES.join(', ')}` });
const scopes = Type.Array(Scope, { minItems: 1, description: `A list of one or more of ${SCOPES.join(', ')}` });
const until = Type.Optional(Type.String({ description: 'A time in the future, such as 2030-01-31T17:00:00Z' }));
// A misspelt "until" must not make a share that never ends.
const withScopes = {
  additionalProperties: false,
  description: 'A JSON object with scopes',
  examples: [{ scopes: [SCOPES[0]] }],
};

export const ScopesBody = Type.Object({ scopes }, withScopes);
export const TeamBody = Type.Object({ scopes, until, team: setByServer }, withScopes);
const granted = Type.Optional(Type.Literal(true, { description: 'True, or left out', readOnly: true }));
export const ShareBody = Type.Object({ scopes, until, user: setByServer, granted }, withScopes);
export const OfferBody = Type.Object(
  { to: text(255, 'bob') },
  { additionalProperties: false, description: 'A JSON object with a username in to' },
);

export const CarParams = Type.Object({ id: Type.String({ description: "The car's id" }) });
export const ShareParams = Type.Object({ ...CarParams.properties, username: text(255, 'bob') });

export const TeamParams = Type.Object({ ...CarParams.properties, team: text(1000, 'fleet') });

export const CreateHeaders = Type.Object({
  'idempotency-key': Type.Optional(
    Type.String({ minLength: 1, maxLength: 255, description: 'Text of 1 to 255 characters' }),
  ),
});
export const ChangeHeaders = Type.Object({
  'if-match': Type.Optional(Type.String({ description: 'The ETag of the car as it was read' })),
});

export const PageQuery = Type.Object({
  limit: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 200, default: 50, description: 'A whole number from 1 to 200' }),
  ),
  cursor: Type.Optional(Type.String({ description: 'The nextCursor of the page before' })),
});
export const ListQuery = Type.Object({
  view: Type.Optional(Type.Enum(['mine', 'tenant'], { default: 'mine', description: 'Either mine or tenant' })),
  ...PageQuery.properties,
  organization: Type.Optional({
    ...CarBody.properties.organization,
    description: 'The alias or id of one of your organizations',
  }),
  manufacturer: Type.Optional({ ...CarBody.properties.manufacturer, examples: undefined }),
  category: Type.Optional({ ...CarBody.properties.category, examples: undefined }),
  year: Type.Optional(Type.Integer({ ...YEAR, examples: undefined })),
});

export const CarAnswer = Type.Object(
  {
    id: Type.String(),
    manufacturer: Type.String(),
    category: Type.String(),
    year: Type.Integer(),
    model: Type.Optional(Type.String()),
    sensitive: Type.Boolean(),
    owner: Type.String({ description: "The owner's user id" }),
    tenant: Type.String(),
    organization: Type.Optional(Type.String({ description: 'Its id, where tenants are organizations' })),
    resourceId: Type.String({ description: "The id of the car's resource in Keycloak" }),
    links: Type.Object({ sharing: Type.String({ description: "The Account Console's resources page" }) }),
  },
  { description: 'The car' },
);

export const Problem = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Type.Integer(),
  code: Type.String({ description: 'Stable, for programs to switch on', examples: ['invalid_request'] }),
  detail: Type.String(),
});

export const BatchAnswer = Type.Object(
  {
    results: Type.Array(
      Type.Object({ status: Type.Integer(), car: Type.Optional(CarAnswer), error: Type.Optional(Problem) }),
    ),
  },
  { description: 'A result for each car, in order' },
);

export const ShareAnswer = Type.Object(
  {
    user: Type.String(),
    scopes: Type.Array(Type.String()),
    granted: Type.Boolean({ description: 'False for a request' }),
    until: Type.Optional(Type.String({ format: 'date-time' })),
  },
  { description: 'The share' },
);

export const TeamAnswer = Type.Object(
  { team: Type.String(), scopes: Type.Array(Type.String()), until: ShareAnswer.properties.until },
  { description: "The team's share" },
);

export const SharesAnswer = Type.Object(
  {
    items: Type.Array(ShareAnswer),
    teams: Type.Array(TeamAnswer),
    transfer: Type.Optional(Type.Object({ to: Type.String() }, { description: 'The open offer' })),
  },
  { description: 'All of them' },
);

export const CarPage = Type.Object(
  {
    ...pageOf(CarAnswer).properties,
    fallback: Type.Optional(Type.String({ description: 'Why the cars had to be checked one by one' })),
  },
  { description: 'One page' },
);

export const AuditAnswer = Type.Object(
  {
    at: Type.String({ format: 'date-time' }),
    actor: Type.String({ description: "A user's id, or keycloak, repair, reconcile, offboard or others" }),
    action: Type.Enum(ACTIONS),
    car: Type.String(),
    count: Type.Optional(Type.Integer({ description: 'How many denials the record stands for' })),
    lastAt: Type.Optional(Type.String({ format: 'date-time', description: 'When the last of them was' })),
  },
  { additionalProperties: true },
);

export function pageOf<Item extends TSchema>(
  item: Item,
): TObject<{ items: Type.TArray<Item>; nextCursor: TUnsafe<string | null> }> {
  const nextCursor = Type.Unsafe<string | null>({ type: ['string', 'null'], description: 'Null on the last page' });
  return Type.Object({ items: Type.Array(item), nextCursor }, { description: 'One page' });
}

export const statusAnswer = (status: string): TObject<{ status: TString }> =>
  Type.Object({ status: Type.String({ enum: [status] }) }, { description: 'Done' });

export const noContent = (description: string): TUnsafe<undefined> =>
  Type.Unsafe<undefined>({ type: 'null', description });

/** The errors that a route can answer with, besides those that any route with a token can. */
export function problems(...statuses: number[]): Record<never, never> {
  const content = { 'application/problem+json': { schema: Problem } };
  return Object.fromEntries(
    [400, 401, 429, 503, ...statuses].map((status) => [status, { description: STATUS_CODES[status], content }]),
  );
}

/** What any request that changes something can run into. */
export const WRITE_PROBLEMS = [413, 415];
