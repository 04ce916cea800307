/** Asks `uma diff` about random edits of an export, and Keycloak about those of them where the answer matters. */
import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { KEYCLOAK_VERSION } from '../../../model/keycloak/version';
import { diffSources } from '../../../model/prove';
import { UserError } from '../../../model/text/errors';
import { loadBoth } from '../../../uma/sources';
import { seeded } from '../../faults/random';
import { deleteRealm } from '../keycloak';
import { Editor, type Step } from './edits';
import { gains, type Observation, observe } from './observer';
import { createProvider, exportOf, setUp, SPARE_PARTS } from './realm';

export interface Options {
  edits: number;
  seed: string;
  /** Gets what Keycloak was seen to do, so that no later run asks again, and the two files of each miss. */
  dir: string;
  /** How many edits that are called `equal` share an import. They are split up unless nothing at all changes. */
  together: number;
}

export interface Outcome {
  name: string;
  steps: string[];
  /** Of `uma diff`, or `refused` where it exits 2 with a message, or `crashed`. */
  verdict: string;
  reasons: string[];
  /** Absent where Keycloak was not asked. */
  seen?: { refused?: true; gained: string[]; lost: string[] };
}

type Edit = { outcome: Outcome; steps: Step[]; key: string };

const EDITS_A_REALM = 125;
const PASSING = ['equal', 'narrower'];

const hashOf = (...parts: unknown[]) => createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 24);
/** What was seen with other code for looking is not used again. */
const LOOKING = hashOf(
  KEYCLOAK_VERSION,
  ['observer', 'realm'].map((name) => readFileSync(path.join(__dirname, `${name}.ts`), 'utf8').replace(/\W/g, '')),
);

export const isMiss = ({ verdict, seen }: Outcome) => PASSING.includes(verdict) && Boolean(seen?.gained.length);

export function summary(outcomes: Outcome[]) {
  const count = (holds: (outcome: Outcome) => unknown) => outcomes.filter(holds).length;
  const givesNothing = ({ seen }: Outcome) => seen && !seen.refused && seen.gained.length === 0;
  const isHarmless = (outcome: Outcome) => givesNothing(outcome) && outcome.seen!.lost.length === 0;
  const verdicts = [...new Set(outcomes.map(({ verdict }) => verdict))].sort();
  return {
    edits: outcomes.length,
    ...Object.fromEntries(verdicts.map((verdict) => [verdict, count((each) => each.verdict === verdict)])),
    'refused by Keycloak': count(({ seen }) => seen?.refused),
    misses: count(isMiss),
    'equal, yet someone lost': count(({ verdict, seen }) => verdict === 'equal' && seen?.lost.length),
    harmless: count(isHarmless),
    'harmless, yet unknown': count((each) => isHarmless(each) && each.verdict === 'unknown'),
    'only a loss': count((each) => givesNothing(each) && !isHarmless(each)),
    'only a loss, yet unknown': count((each) => givesNothing(each) && !isHarmless(each) && each.verdict === 'unknown'),
  };
}

export async function prove(options: Options, progress: (outcomes: Outcome[]) => void) {
  mkdirSync(options.dir, { recursive: true });
  const provider = await createProvider();
  const outcomes: Outcome[] = [];
  try {
    for (let round = 0; outcomes.length < options.edits; round++) {
      const count = Math.min(EDITS_A_REALM, options.edits - outcomes.length);
      outcomes.push(...(await editRealm(`${options.seed}-${round}`, count, provider, options)));
      writeFileSync(path.join(options.dir, `${options.seed}.json`), JSON.stringify(outcomes, null, 1));
      progress(outcomes);
    }
    return outcomes;
  } finally {
    await deleteRealm(provider);
  }
}

async function editRealm(seed: string, count: number, provider: string, { dir, together }: Options) {
  const journal = new Journal(path.join(dir, 'seen.jsonl'));
  const stated = setUp(seeded(seed));
  const original = await journal.once(hashOf(LOOKING, stated), () => exportOf(stated, provider));
  const inTurn = pLimit(2);
  const look = (realm: object) => inTurn(() => observe(realm, original, provider));
  const before = (await journal.once(hashOf(LOOKING, original), () => look(original))) as Observation;
  if (gains({}, before).length === 0) throw new Error(`Nobody is allowed anything in the realm ${seed}.`);

  // A spoilt password only locks its user out, so those get no more draws than Keycloak's own fields.
  const users = stated.users.map((user) => ({ ...user, credentials: undefined }));
  const editor = new Editor(original, { ...stated, users }, SPARE_PARTS);
  const write = (name: string, realm: object) => {
    writeFileSync(path.join(dir, name), JSON.stringify(realm, null, 1));
    return path.join(dir, name);
  };
  const from = write(`${seed}.before.json`, original);
  const edits: Edit[] = [];
  for (let index = 0; index < count; index++) {
    const steps = editor.draw(seeded(`${seed} ${index}`));
    const edited = editor.apply(steps);
    const key = hashOf(LOOKING, original, edited);
    const answer = await verdictOn(from, write(`${seed}.after.json`, edited));
    const outcome = { name: `${seed}-${index}`, steps: steps.map((step) => editor.describe(step)), ...answer };
    edits.push({ outcome: { ...outcome, seen: journal.get(key) }, steps, key });
  }

  /** Says whether anything changed. `mustDiffer` saves an import whose outcome is known. */
  async function examine(some: Edit[], mustDiffer = false): Promise<boolean> {
    const after =
      mustDiffer && some.length > 1 ? undefined : await look(editor.apply(some.flatMap(({ steps }) => steps)));
    const isSame = after !== undefined && isDeepStrictEqual(asSets(after), asSets(before));
    if (some.length > 1 && !isSame) {
      const half = Math.ceil(some.length / 2);
      await examine(some.slice(half), !(await examine(some.slice(0, half))));
      return true;
    }
    const seen = after
      ? { gained: gains(before, after), lost: gains(after, before) }
      : { refused: true, gained: [], lost: [] };
    for (const { outcome, key } of some) outcome.seen = journal.set(key, seen);
    return !isSame;
  }
  // An edit that is flagged as a gain can be no miss, and is not counted as harmless.
  const open = (...verdicts: string[]) =>
    edits.filter(({ outcome }) => !outcome.seen && verdicts.includes(outcome.verdict));
  const batches = [...batchesOf(open('equal'), together), ...batchesOf(open('narrower', 'unknown'), 1)];
  const failure = (await Promise.allSettled(batches.map((some) => examine(some)))).find(
    ({ status }) => status === 'rejected',
  );
  if (failure) throw (failure as PromiseRejectedResult).reason;

  for (const { outcome, steps } of edits) {
    if (isMiss(outcome) || outcome.verdict === 'crashed') write(`${outcome.name}.after.json`, editor.apply(steps));
  }
  return edits.map(({ outcome }) => outcome);
}

async function verdictOn(from: string, to: string) {
  try {
    const { verdict, reasons } = await diffSources(...(await loadBoth(from, to, {})));
    return { verdict, reasons };
  } catch (error) {
    return error instanceof UserError
      ? { verdict: 'refused', reasons: [error.message] }
      : { verdict: 'crashed', reasons: [String((error as Error).stack)] };
  }
}

/** Two edits of one client, user or setting could undo each other, so they are kept apart. */
function batchesOf(edits: Edit[], size: number) {
  const partsOf = ({ steps }: Edit) => steps.map((step) => `${step.path.slice(0, 2)},`);
  const overlap = (a: Edit, b: Edit) =>
    partsOf(a).some((x) => partsOf(b).some((y) => x.startsWith(y) || y.startsWith(x)));
  const batches: Edit[][] = [];
  for (const edit of edits) {
    const batch = batches.find((some) => some.length < size && !some.some((other) => overlap(other, edit)));
    if (batch) batch.push(edit);
    else batches.push([edit]);
  }
  return batches;
}

const asSets = (seen: Observation) =>
  JSON.parse(JSON.stringify(seen), (_, item) => (Array.isArray(item) ? new Set(item) : item));

class Journal {
  private readonly known: Map<string, any>;

  constructor(private readonly file: string) {
    // A run that was stopped may have left its last line unfinished.
    const lines = existsSync(file)
      ? readFileSync(file, 'utf8')
          .split('\n')
          .filter((line) => line.endsWith('}]'))
      : [];
    this.known = new Map(lines.map((line) => JSON.parse(line)));
  }

  get(key: string) {
    return this.known.get(key);
  }

  set(key: string, value: any) {
    appendFileSync(this.file, `\n${JSON.stringify([key, value])}`);
    this.known.set(key, value);
    return value;
  }

  async once(key: string, find: () => Promise<unknown>) {
    return this.get(key) ?? this.set(key, await find());
  }
}
