import { expect } from 'vitest';
import { readAudit } from '../../../app/cars/audit';
import { repairDue } from '../../../app/cars/repair';
import type { SeenRequest } from '../../support/proxy';
import { type Client, VOLVO } from '../../support/service';
import { type DemoStack, eventually, READ, WRITE } from './stack';

export interface Attempt {
  car?: any;
  /** A word that only this attempt's calls to Keycloak hold. */
  marker: string;
  send(): ReturnType<Client['send']>;
  /** Checks, once repair is done, that the change was made whole or not at all; whole if it was `acknowledged`. */
  verify(acknowledged: boolean): Promise<void>;
}

export const isWrite = ({ method, url }: SeenRequest) => method !== 'GET' && url.includes('/authz/protection/');

/** Later writes go on failing, so that the state in between can be looked at before repair ends it. */
export function interruptWrite(stack: DemoStack, write: number, when: string) {
  let writes = 0;
  stack.proxy.fault = (request) => {
    if (!isWrite(request) || ++writes < write) return undefined;
    return writes === write && when === 'after' ? 'cut' : 'refuse';
  };
}

let count = 0;

/** Every kind of change, each set up anew so that it can be interrupted at another step. */
export const CHANGES: Record<string, (stack: DemoStack) => Promise<Attempt>> = {
  async create(stack) {
    const marker = `Make-${++count}-`;
    return {
      marker,
      send: () => stack.alice.post('/car', { ...VOLVO, manufacturer: marker }),
      async verify(acknowledged) {
        const rows = await stack.query('SELECT id, resource_id FROM cars WHERE manufacturer = $1', [marker]);
        const resources = (await stack.resources()).filter(({ name }) => name.includes(marker));
        expect(resources.map(({ _id }) => _id)).toEqual(rows.map((row) => row.resource_id));
        if (acknowledged) expect(rows).toHaveLength(1);
        for (const { id } of rows) expect(await actionsOn(stack, id)).toEqual(['created']);
      },
    };
  },

  async update(stack) {
    const car = await stack.alice.create();
    return on(
      car,
      () => stack.alice.put(car.path, { ...VOLVO, year: 2000 }),
      async (acknowledged) => {
        const { year } = (await stack.alice.get(car.path)).body;
        expect(acknowledged ? [2000] : [2000, 2021]).toContain(year);
        expect((await stack.resourceOf(car)).attributes.year).toEqual([String(year)]);
        expect(await actionsOn(stack, car.id)).toEqual(year === 2000 ? ['created', 'updated'] : ['created']);
      },
    );
  },

  async 'make sensitive'(stack) {
    const car = await stack.alice.create();
    await stack.account(stack.alice).share(car, 'bob', READ, WRITE);
    return on(
      car,
      () => stack.alice.put(car.path, { ...VOLVO, sensitive: true }),
      async (acknowledged) => {
        const sensitive = await agreedSensitive(stack, car);
        if (acknowledged) expect(sensitive).toBe(true);
        expect(sensitive ? [0] : [0, 2]).toContain((await stack.ticketsOf(car)).length);
      },
    );
  },

  async 'make ordinary'(stack) {
    const car = await stack.alice.create({ sensitive: true });
    await stack.account(stack.alice).share(car, 'erin', READ);
    return on(
      car,
      () => stack.alice.put(car.path, { ...VOLVO, sensitive: false }),
      async (acknowledged) => {
        const sensitive = await agreedSensitive(stack, car);
        if (acknowledged) expect(sensitive).toBe(false);
        if (!sensitive) expect(await stack.ticketsOf(car)).toEqual([]);
      },
    );
  },

  async delete(stack) {
    const car = await stack.alice.create();
    return on(
      car,
      () => stack.alice.delete(car.path),
      async (acknowledged) => {
        const state = [
          (await stack.alice.get(car.path)).status,
          !!(await stack.resourceOf(car)),
          await actionsOn(stack, car.id),
        ];
        const [gone, kept] = [
          [404, false, ['created', 'deleted']],
          [200, true, ['created']],
        ];
        expect(acknowledged ? [gone] : [gone, kept]).toContainEqual(state);
      },
    );
  },
};

/** What must hold at every moment, also before repair: erin's share never counts, nor carol's on a sensitive car. */
export async function expectNoWider(stack: DemoStack, { car }: Attempt) {
  if (!car) return;
  expect((await stack.erin.get(car.path)).status).not.toBe(200);
  expect((await stack.carol.get(car.path)).body.sensitive).not.toBe(true);
}

function on(car: any, send: Attempt['send'], verify: Attempt['verify']): Attempt {
  return { car, marker: car.resourceId, send, verify };
}

async function agreedSensitive(stack: DemoStack, car: any) {
  const { sensitive } = (await stack.alice.get(car.path)).body;
  const type = `urn:car-api:resources:${sensitive ? 'sensitive-car' : 'car'}`;
  expect(await stack.resourceOf(car)).toMatchObject({ type, ownerManagedAccess: !sensitive });
  return sensitive;
}

async function actionsOn(stack: DemoStack, id: string) {
  const rows = await stack.query(
    `SELECT action FROM audit WHERE car_id = $1 AND action <> 'denied' ORDER BY position`,
    [id],
  );
  return rows.map((row) => row.action);
}

export async function backlogOf(stack: DemoStack) {
  return (await stack.query('SELECT car_id FROM intents WHERE repaired_at IS NULL')).length;
}

/** Ends the outage, and waits until repair is done. */
export async function repair(stack: DemoStack) {
  stack.proxy.fault = undefined;
  await eventually(() => repairDue(stack.service.context).then(() => backlogOf(stack))).toBe(0);
}

/** A car's audit trail, oldest first, without its creation and denials. */
export async function trailOf(stack: DemoStack, car: { id: string }) {
  const { items } = await readAudit(stack.service.context.db, car.id, undefined, 200);
  return (items.reverse() as any[])
    .filter(({ action }) => !['created', 'denied'].includes(action))
    .map(({ actorName, actor, action, user, team }) => `${actorName ?? actor} ${action} ${team ?? user ?? ''}`.trim());
}
