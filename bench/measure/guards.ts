import { atLeast, rate, type Row } from '../report/table';
import type { Car } from '../rig/fleet';
import { startProgram } from '../rig/programs';
import type { Site } from '../rig/site';
import { type Load, type Pace, race, type Round } from '../rig/wrk';
import { byOwners, CONNECTIONS } from './loads';
import { guardedPath, rptFor } from './revocation';

const REPEATING_USERS = 50;

/** The enforcer against keycloak-connect, and against no guard. */
export async function compareGuards(site: Site, pace: Pace): Promise<Row[]> {
  const { cars } = site.fleet;
  const programs = {
    express: await startProgram('bench/peers/express', site.env),
    fastify: await startProgram('bench/peers/fastify', site.env),
    uncached: await startProgram('bench/peers/fastify', { ...site.env, DECISION_CACHE_SECONDS: '0' }),
    service: await startProgram('app/main', site.env),
  };
  const on = (name: keyof typeof programs, requests: Load['requests']): Load => ({
    url: programs[name].url,
    requests,
    connections: CONNECTIONS,
  });

  const repeated = cars.slice(0, REPEATING_USERS);
  const withRpt = async (car: Car): Promise<Load['requests'][number]> => ({
    path: guardedPath(car),
    token: await rptFor(site, car.owner, car),
  });
  const got = await race(
    {
      connect: on('express', byOwners(repeated, guardedPath)),
      connectCar: on('express', byOwners(repeated)),
      random: on('uncached', byOwners(cars, guardedPath)),
      connectRandom: on('express', byOwners(cars, guardedPath)),
      // Keycloak's JVM goes on compiling after a load, so the two that are closest come well after those above.
      connectRpt: on('express', await Promise.all(repeated.map(withRpt))),
      car: on('service', byOwners(repeated)),
      guarded: on('fastify', byOwners(repeated, guardedPath)),
      open: on(
        'fastify',
        byOwners(repeated, (car) => `/open/${car.resourceId}`),
      ),
    },
    pace,
  );
  for (const program of Object.values(programs)) await program.stop();

  const row = (work: string, ours: Round, against: string, peer: Round, limit?: number): Row => {
    const ratio = ours.perSecond / peer.perSecond;
    return {
      work,
      figure: rate(ours),
      against,
      peerFigure: rate(peer),
      ...(limit ? atLeast(limit, ratio) : { ratio }),
    };
  };
  const repeat = `a guarded route, repeat checks, ${REPEATING_USERS} users`;
  return [
    row(repeat, got.guarded, 'Express with keycloak-connect', got.connect, 30),
    row(repeat, got.guarded, 'the same route with no guard', got.open, 0.75),
    row(repeat, got.guarded, 'keycloak-connect with a ready RPT', got.connectRpt),
    row('a guarded route, cache off, random cars', got.random, 'keycloak-connect', got.connectRandom, 1.5),
    row('GET /car/{id}, repeat checks', got.car, 'keycloak-connect and the same query', got.connectCar, 10),
  ];
}
