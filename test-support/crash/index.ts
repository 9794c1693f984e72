// A crash test for any broker and any durable store. Worker processes run
//
//   broker input -> aggregator -> delayer -> broker output
//
// and are killed with SIGKILL at seeded points, while other faults strike. `runCrashTest` throws unless every group
// comes out whole, none is lost, and a group's repeats all carry one id.
//
// To test another broker or store, write a module whose default export is a `CrashBroker` or a `CrashStore`
// (contract.ts; redis-broker.ts and redis-store.ts are examples), and let Redis be the other half:
//
//   const redis = await redisHalves(server.url); // redis-halves.ts
//   await runCrashTest({
//     ...redis,
//     store: { module: 'packages/mine/test/support/crash-store.ts', settings: { address } },
//     // or, for a broker: broker: { module, settings }, publish, readOutput
//     isDrained: redis.isInputDrained,
//     messages: 2000, kills: 3, faults: [() => myServer.restart()],
//   });
//
// Call it inside a Jest test, with a generous timeout. CRASH_SEED chooses another run.
import assert from 'node:assert/strict';
import { KILL_POINTS, type KillPoint, type Part, type Plugin, type Whole } from './contract.js';
import { Crew } from './crew.js';

export type { CrashBroker, CrashStore, KillPoint, Plugin } from './contract.js';

export interface CrashTest {
  readonly broker: Plugin;
  readonly store: Plugin;
  /** Writes these records to the input, each once, and resolves when the broker has them. */
  publish(records: readonly string[]): Promise<unknown>;
  /** Gives every record in the output so far. */
  readOutput(): Promise<readonly string[]>;
  /** Whether the input is all acknowledged and the store holds no group. The workers run until it is so. */
  isDrained?(): Promise<boolean>;
  /** A multiple of `groupSize`. The default is 10,000. */
  readonly messages?: number;
  /** The default is 5. */
  readonly groupSize?: number;
  /** The default is 3. */
  readonly workers?: number;
  /** Each worker's. The default is 10. */
  readonly concurrency?: number;
  /** How many times a worker is killed, at least. The default is once for each kill point. */
  readonly kills?: number;
  /** The points to kill at, which are taken in turn, in a seeded order. The default is all. */
  readonly killPoints?: readonly KillPoint[];
  /** Each runs once, in the midst of work, and resolves when its server is back. */
  readonly faults?: readonly (() => Promise<unknown>)[];
  readonly seed?: number;
  /** Milliseconds for any one wait. The default is 90,000. */
  readonly timeout?: number;
}

export interface CrashReport {
  readonly groups: number;
  /** Output records beyond one for each group. */
  readonly repeats: number;
  readonly kills: number;
}

export async function runCrashTest(test: CrashTest): Promise<CrashReport> {
  const { broker, store, messages = 10_000, groupSize = 5, workers = 3, concurrency = 10, faults = [] } = test;
  const { killPoints = KILL_POINTS, kills = killPoints.length, timeout = 90_000 } = test;
  const random = seededRandom(test.seed ?? Number(process.env.CRASH_SEED ?? 1));
  const groups = messages / groupSize;
  assert.ok(Number.isInteger(groups), 'messages must be a multiple of groupSize.');

  const points = shuffled(killPoints, random);
  const killings = Array.from({ length: kills }, (_, index) => points[index % points.length]!);
  const mishaps = shuffled([...killings, ...faults], random);
  // One wave of input for each mishap, and a last one that has to get through what they left.
  const groupsAWave = Math.ceil(groups / (mishaps.length + 1));
  const records = inputOf(groups, groupSize, groupsAWave / 2, random);
  const publishWave = (): Promise<unknown> => test.publish(records.splice(0, groupsAWave * groupSize));
  // A wave completes at least half of its groups, so the busiest worker is sure to pass any point this often.
  const surePasses = Math.max(Math.floor(groupsAWave / 2 / workers) - 1, 1);

  const crew = new Crew({ broker, store, groupSize, concurrency }, workers, timeout);
  for (const mishap of mishaps) {
    await crew.muster();
    const fatal = typeof mishap === 'string';
    const pass = 1 + Math.floor(random() * surePasses);
    await crew.spring({ point: fatal ? mishap : 'aggregated', pass, fatal }, publishWave);
    if (!fatal) await mishap();
  }
  await crew.muster();
  while (records.length > 0) await publishWave();

  const readWholes = async (): Promise<Whole[]> => (await test.readOutput()).map((text) => JSON.parse(text) as Whole);
  await crew.waitFor(`all ${groups} groups to come out`, async () => {
    const count = new Set((await readWholes()).map(({ group }) => group)).size;
    assert.equal(count, groups, `Only ${count} groups came out.`);
    return true;
  });
  await crew.waitFor('the input and the store to drain', () => test.isDrained?.() ?? true);
  await crew.dismiss();

  const wholes = await readWholes();
  verify(wholes, groups, groupSize);
  return { groups, repeats: wholes.length - groups, kills: crew.kills };
}

function verify(wholes: readonly Whole[], groups: number, groupSize: number): void {
  const ids = new Map<number, string>();
  for (const { id, group, parts } of wholes) {
    const expected = Array.from({ length: groupSize }, (_, index) => `${group}/${index}`);
    const found = parts.map((part) => `${part.group}/${part.index}`);
    assert.equal(found.sort().join(), expected.sort().join(), `Group ${group} is not whole: ${found.join()}.`);
    assert.equal(id, ids.get(group) ?? id, `Group ${group} was repeated under another id.`);
    ids.set(group, id);
  }
  assert.equal(new Set(ids.values()).size, groups, 'Each group must come out, under an id of its own.');
}

/** Each part is put off by up to `spread` groups, so that there are open groups whenever a mishap strikes. */
function inputOf(groups: number, groupSize: number, spread: number, random: () => number): string[] {
  return Array.from({ length: groups * groupSize }, (_, number) => {
    const part: Part = { group: Math.floor(number / groupSize), index: number % groupSize };
    return { part, place: part.group + random() * spread };
  })
    .sort((a, b) => a.place - b.place)
    .map(({ part }) => JSON.stringify(part));
}

function shuffled<T>(items: readonly T[], random: () => number): T[] {
  return items
    .map((item) => ({ item, place: random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}

/** A linear congruential generator, from 0 up to 1. */
function seededRandom(seed: number): () => number {
  let state = seed;
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}
