/** Documents that users own: each is a row here, and a resource in Keycloak. */
import { randomUUID } from 'node:crypto';
import { PGlite } from '@electric-sql/pglite';
import express, { type RequestHandler, type Router } from 'express';
import pLimit from 'p-limit';
import {
  AccessDeniedError,
  type Enforcer,
  type EntryTerms,
  expressEnforcer,
  InvalidArgumentError,
  NotFoundError,
  type Resource,
  type ShareEntry,
  type Table,
  withEntry,
} from '../../enforcer';
import { NOTE, NOTE_SCOPES } from './access/names';

interface Note {
  id: string;
  /** A transfer changes it. */
  resourceId: string;
  owner: string;
  position: number;
  text: string;
  /** Its shares with teams. */
  entries: ShareEntry[];
  offeredTo: string | null;
}

const SCHEMA = `CREATE TABLE notes (
  id text PRIMARY KEY, "resourceId" text UNIQUE, owner text, position serial,
  text text, entries jsonb DEFAULT '[]', "offeredTo" text)`;

/** All that Keycloak knows of a note. An update replaces the whole resource, so this is the one place that builds it. */
function resourceOf({ id, resourceId, entries }: Pick<Note, 'id' | 'resourceId' | 'entries'>): Resource {
  return { id: resourceId, name: `Note ${id}`, type: NOTE, scopes: NOTE_SCOPES, shareable: true, entries };
}

const shown = ({ id, owner, text }: Pick<Note, 'id' | 'owner' | 'text'>): object => ({ id, owner, text });

export function notes(enforcer: Enforcer, db = new PGlite()): Router {
  const ready = db.exec(SCHEMA);
  const query = async (text: string, values: unknown[]): Promise<Note[]> =>
    (await ready.then(() => db.query<Note>(text, values))).rows;
  const find = async (id: string): Promise<Note> => {
    const [note] = /^[\w-]+$/.test(id) ? await query('SELECT * FROM notes WHERE id = $1', [id]) : [];
    if (!note) throw new NotFoundError('There is no such note.');
    return note;
  };
  const table: Table = {
    query,
    select: 'SELECT * FROM notes',
    types: { [NOTE]: 'true' },
    granted: `SELECT "resourceId", entry.* FROM notes,
      jsonb_to_recordset(entries) AS entry (holder text, scopes text[], until timestamptz)`,
  };

  // Keycloak loses or merges updates that overlap. With several processes, use a lock in the database.
  const oneAtATime = pLimit(1);
  const change = (id: string, work: (note: Note) => Promise<unknown>): Promise<unknown> =>
    oneAtATime(async () => work(await find(id)));

  const { requireUser, requireScope } = expressEnforcer(enforcer);
  const needs = (scope: string): RequestHandler<{ id: string; team: string }> =>
    requireScope<{ id: string; team: string }>(scope, async ({ params }) => (await find(params.id)).resourceId);
  const [text, json] = [express.text({ type: () => true }), express.json({ type: () => true })];

  return (
    express
      .Router()
      // Register. Keycloak comes first, so that no row is ever without its resource.
      .post('/', requireUser, text, async ({ access: { user }, body }, response) => {
        const note = { id: randomUUID(), resourceId: randomUUID(), owner: user.id, text: textIn(body), entries: [] };
        await enforcer.resources.register(user, resourceOf(note));
        const values = [note.id, note.resourceId, note.owner, note.text];
        await query('INSERT INTO notes (id, "resourceId", owner, text) VALUES ($1, $2, $3, $4)', values);
        response.status(201).json(shown(note));
      })

      // Check.
      .get('/:id', needs('view'), async ({ params }, response) => {
        response.json(shown(await find(params.id)));
      })
      .put('/:id', needs('edit'), text, async ({ params, body }, response) => {
        await query('UPDATE notes SET text = $2 WHERE id = $1', [params.id, textIn(body)]);
        response.sendStatus(204);
      })

      // List. The table proposes rows, and Keycloak decides on each.
      .get('/', requireUser, async ({ access, query: { after = 0 } }, response) => {
        const { items, next } = await enforcer.list<Note>(access, 'view', table, { limit: 50, after: Number(after) });
        response.json({ items: items.map(shown), next });
      })

      // Share with a team, for good or until a time.
      .put('/:id/teams/:team', needs('manage'), json, async ({ access, params, body }, response) => {
        const entry = await enforcer.actingFor(access.user).entries.forTeam(params.team, body as EntryTerms);
        if (entry.scopes.includes('manage')) throw new InvalidArgumentError('A team can get only view and edit.');
        await change(params.id, (note) => setEntries(note, withEntry(note.entries, entry)));
        response.sendStatus(204);
      })
      .delete('/:id/teams/:team', needs('manage'), async ({ params: { id, team } }, response) => {
        await change(id, (note) => {
          if (!note.entries.some(({ name }) => name === team)) throw new NotFoundError('That team has no share.');
          return setEntries(
            note,
            note.entries.filter(({ name }) => name !== team),
          );
        });
        response.sendStatus(204);
      })

      // Transfer. It takes an offer and its acceptance, since Keycloak registers a resource only with its owner's token.
      .post('/:id/transfer', needs('manage'), json, async ({ access, params, body }, response) => {
        const to = await enforcer.actingFor(access.user).directory.findUser((body as { to: string })?.to);
        if (!to) throw new NotFoundError('There is no such user.');
        await query('UPDATE notes SET "offeredTo" = $2 WHERE id = $1', [params.id, to.id]);
        response.sendStatus(202);
      })
      .post('/:id/transfer/accept', requireUser, async ({ access: { user }, params }, response) => {
        await change(String(params.id), async (note) => {
          if (note.offeredTo !== user.id || note.owner === user.id) throw new AccessDeniedError(note.resourceId, '');
          const resourceId = randomUUID();
          const update = 'UPDATE notes SET "resourceId" = $2, owner = $3, "offeredTo" = NULL WHERE id = $1';
          const commit = (): Promise<unknown> => query(update, [note.id, resourceId, user.id]);
          await enforcer.transfer(user, note.resourceId, resourceOf({ ...note, resourceId }), commit);
        });
        response.sendStatus(204);
      })
  );

  async function setEntries(note: Note, entries: ShareEntry[]): Promise<void> {
    await enforcer.resources.update(resourceOf({ ...note, entries }));
    await query('UPDATE notes SET entries = $2 WHERE id = $1', [note.id, entries]);
  }
}

function textIn(body: unknown = ''): string {
  if (typeof body === 'string' && !body.includes('\0')) return body;
  throw new InvalidArgumentError('The body must be text without NUL.');
}
