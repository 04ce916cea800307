/** `npm run bench`. docs/evidence.md has the method. Progress goes to standard error, and the tables to output. */
import { writeFileSync } from 'node:fs';
import os from 'node:os';
import { program } from 'commander';
import { showProgress } from '../../uma/local/progress';
import { canDeploy } from '../support/deployment';
import { initdb } from '../support/postgres';
import { findTool } from '../support/tools';
import { compareSettings, compareSizes, type Point, pointOf, warmUp } from './measure/growth';
import { compareRepeatChecks, compareUncachedChecks } from './measure/guards';
import { compareLists } from './measure/lists';
import { pages } from './measure/loads';
import { soak } from './measure/memory';
import { auditLag, compareCosts, compareReconcile, databaseSizes } from './measure/million';
import { timeOperations } from './measure/operations';
import { overload } from './measure/overload';
import { revocationLags } from './measure/revocation';
import { fullScans } from './measure/scans';
import { compareSparseLists } from './measure/sparse-lists';
import { plot } from './report/plot';
import { comparisons, count, rate, table, time } from './report/table';
import { runAndCleanUp } from './rig/cleanup';
import { openSite, type Site } from './rig/site';
import { wrk } from './rig/wrk';
import { FULL, MILLION, QUICK, type Size } from './sizes';

const print = (text: string): void => console.log(`\n${text}\n`);

async function run(size: Size, plotFile?: string): Promise<void> {
  const [fewest, some, ...more] = size.cars;
  const pulumi = canDeploy();

  async function open(name: string, options: Parameters<typeof openSite>[1]): Promise<Site> {
    const site = await showProgress(`Starting the ${name} site`, () => openSite(size.users, options));
    await showProgress(`Seeding ${count(fewest)} cars`, () => site.fleet.growTo(fewest));
    await showProgress('Warming up', () => warmUp(site, size.warmUpSeconds));
    return site;
  }
  async function grow(site: Site, steps: number[]): Promise<Point[]> {
    const points = [];
    for (const cars of steps) {
      const measure = (): Promise<Point> => site.fleet.growTo(cars).then(() => pointOf(site, size));
      points.push(await showProgress(`Measuring at ${count(cars)} cars`, measure));
    }
    return points;
  }

  const stock = await open('stock', { stock: true });
  const curves = { stock: await grow(stock, [fewest, some]), tuned: [] as Point[] };
  const large = await open('large', { pulumi });
  curves.tuned = await grow(large, size.cars);
  const small = await open('small', { pulumi });
  // The same work as the large site has had, so that its JVM is as warm.
  await grow(
    small,
    size.cars.map(() => fewest),
  );

  const rows = [
    ...(await showProgress('Sizes', () => compareSizes(large, small, stock, size))),
    ...(await showProgress('Repeat checks', () => compareRepeatChecks(large, { ...size, seconds: size.guardSeconds }))),
    ...(await showProgress('Uncached checks', () => compareUncachedChecks(large, size))),
    ...(await showProgress('Lists', () => compareLists(large, size))),
  ];
  print(comparisons(rows));
  curves.stock.push(...(await grow(stock, more)));
  print(curvesTable(curves));
  if (plotFile) writeFileSync(plotFile, plot(curves));
  print(await showProgress('Full scans', () => fullScans({ 'Stock Keycloak': stock, 'As deployed': large })));
  print(comparisons(await showProgress('Settings', () => compareSettings(large, stock, size))));
  print(await showProgress('Overload', () => overload(large, size)));

  // Watching for a revocation is mostly waiting, and the soak times nothing, so they share the minutes.
  const [memory, lags] = await showProgress('Memory, and revocation lags', () =>
    Promise.all([soak(large, size.soakSeconds), revocationLags(small, size.lagSeconds)]),
  );
  print(lags);
  print(comparisons([memory]));
  print(await showProgress('Operations', () => timeOperations([small, large])));
  print(`${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, Node ${process.version}, ${size.users} users.`);
  if (size !== FULL)
    print('The targets are set for --full. At this size Keycloak is still warming up, and caches most cars.');
}

async function runSparseLists(size: Size): Promise<void> {
  const site = await showProgress('Starting a site with one tenant', () => openSite(size.users, { tenants: 1 }));
  const cars = Math.max(...size.cars);
  await showProgress(`Seeding ${count(cars)} cars`, () => site.fleet.growTo(cars));
  await showProgress('Warming up', async () => wrk(await pages(site), size.warmUpSeconds));
  print(comparisons(await showProgress('Sparse lists', () => compareSparseLists(site, size))));
}

/** PostgreSQL gets the memory that a database of this size would be given. */
async function runMillion(size: Size): Promise<void> {
  const postgres = { shared_buffers: '3GB', max_wal_size: '16GB', checkpoint_timeout: '1h' };
  async function open(cars: number): Promise<Site> {
    const site = await showProgress('Starting a site', () => openSite(size.users, { tenants: 1, postgres }));
    await showProgress(`Seeding ${count(cars)} cars`, () => site.fleet.growTo(cars));
    return site;
  }
  const [large, small] = [await open(size.cars[1]), await open(size.cars[0])];
  print(await databaseSizes([small, large]));
  for (const site of [large, small]) await showProgress('Warming up', () => warmUp(site, size.warmUpSeconds));
  for await (const row of compareCosts(large, small, size)) print(comparisons([row]));
  for (const [name, measure] of Object.entries({
    'Sparse lists': () => compareSparseLists(small, size),
    'Shares from the Account Console': async () => [await auditLag(large)],
    Memory: async () => [await soak(large, size.soakSeconds)],
    Reconcile: async () => [await compareReconcile(large, small)],
  })) {
    print(comparisons(await showProgress(name, measure)));
  }
}

function curvesTable(curves: Record<string, Point[]>): string {
  const rows = Object.entries(curves).flatMap(([name, points]) =>
    points.map((at) => [name, count(at.cars), time(at.check), time(at.page), rate(at.registration)]),
  );
  return table([['Keycloak', 'Cars', 'Uncached check', 'List page', 'Registration'], ...rows]);
}

const options = program
  .name('npm run bench --')
  .option('--full', '100,000 cars and 1,000 users, in about 45 minutes')
  .option('--sparse-lists', 'measure only the lists of users who may read few cars, with all cars in one tenant')
  .option('--million', 'compare 1,000,000 cars with 100,000, in about 25 minutes and 12 GB of memory')
  .option('--plot <file>', 'write the plot of cost against cars to this SVG file')
  .parse()
  .opts<{ full?: boolean; sparseLists?: boolean; million?: boolean; plot?: string }>();
if (!findTool('wrk') || !initdb) program.error("The benchmark needs wrk and PostgreSQL's initdb.", { exitCode: 2 });

// Each server that is started listens for this process's exit.
process.setMaxListeners(50);
const size = options.million ? MILLION : options.full ? FULL : QUICK;
const chosen = options.million ? runMillion : options.sparseLists ? runSparseLists : run;
runAndCleanUp(() => chosen(size, options.plot).then(() => 0));
