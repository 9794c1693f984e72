// A process can die, or stall, between any two commands. These tests try each such place in turn.
import { expect, test } from '@jest/globals';
import type { Message } from '@sluice/core';
import { messageOf, type GroupClaim, type GroupPolicy, type MessageGroups } from '@sluice/core/adapter';
import { MongoDb } from '@sluice/mongodb';
import * as fc from 'fast-check';
import type { MongoClient } from 'mongodb';
import { latch, until } from '../../../../test-support/index.js';
import { hostIn, unique, type TestDatabase } from '../support/database.js';

const WRITES = ['findOneAndUpdate', 'bulkWrite', 'updateOne', 'updateMany', 'deleteOne', 'deleteMany'];
const CLOSING = { closeOnCompletion: true, closeOnTimeout: true };
const REOPENING = { closeOnCompletion: false, closeOnTimeout: false };

const member = (id: string): Message => messageOf(id, { id, timestamp: 0 });
const idsIn = async (groups: MessageGroups, claim: GroupClaim): Promise<unknown[]> =>
  (await groups.read(claim, 0)).map(({ payload }) => payload);

/** A client that calls `beforeWrite`, and waits for it, before each write. */
function intercepted(client: MongoClient, beforeWrite: () => unknown): MongoClient {
  const wrap = <T extends object>(target: T): T =>
    new Proxy(target, {
      get(_, name: string) {
        const value = Reflect.get(target, name);
        if (typeof value !== 'function') return value;
        if (name === 'db' || name === 'collection') return (...args: unknown[]) => wrap(value.apply(target, args));
        if (!WRITES.includes(name)) return value.bind(target);
        return async (...args: unknown[]) => (await beforeWrite(), value.apply(target, args));
      },
    });
  return wrap(client);
}

export function interruptionSuite(database: TestDatabase): void {
  async function open(namespace: string, policy: GroupPolicy, beforeWrite?: () => unknown): Promise<MessageGroups> {
    const mongo = beforeWrite
      ? MongoDb.connection(intercepted(database.db.client, beforeWrite), { database: database.name })
      : database.mongo;
    // Leases of an interrupted process lapse at once, and still count until someone takes them.
    const store = MongoDb.messageStore(mongo).leaseTime(beforeWrite ? 1 : 600_000);
    return store.openGroups({ namespace, host: await hostIn() }, policy);
  }

  const count = (kind: string, filter: object): Promise<number> =>
    database.db.collection(`sluice_${kind}`).countDocuments(filter);

  /** Runs `work` once for each of its writes, dying just before that write, and then calls `recover`. */
  async function dieAtEachWrite(
    policy: GroupPolicy,
    work: (groups: MessageGroups) => Promise<void>,
    recover: (groups: MessageGroups, ns: string) => Promise<void>,
  ): Promise<number> {
    const death = new Error('The process died.');
    for (let allowed = 0; ; allowed++) {
      const ns = unique();
      let writes = 0;
      const doomed = await open(ns, policy, () => writes++ >= allowed && Promise.reject(death));
      await work(doomed).catch((error) => expect(error).toBe(death));
      await recover(await open(ns, policy), ns);
      if (writes <= allowed) return allowed;
    }
  }

  test.each([
    ['closes', CLOSING],
    ['reopens', REOPENING],
  ])('a group whose key %s is released whole and leaves nothing, wherever its process dies', async (_, policy) => {
    let unacknowledged: string[];
    let released: unknown[][];
    const finish = async (groups: MessageGroups, claim: GroupClaim): Promise<void> => {
      released.push(await idsIn(groups, claim));
      await groups.complete(claim);
    };
    const deliver = async (groups: MessageGroups): Promise<void> => {
      while (unacknowledged.length > 0) {
        const result = await groups.add('key', member(unacknowledged[0]!), { sealAt: 3 });
        unacknowledged.shift();
        if (result.status === 'added' && result.claim) await finish(groups, result.claim);
      }
    };
    const writes = await dieAtEachWrite(
      policy,
      (groups) => (([unacknowledged, released] = [['a', 'b', 'c'], []]), deliver(groups)),
      async (groups, ns) => {
        await deliver(groups);
        await until(async () => {
          for (const claim of await groups.claimDue(1)) await finish(groups, claim);
          return (await groups.nextDue()) === undefined;
        });
        expect(new Set(released.map(String))).toEqual(new Set(['a,b,c']));
        expect(await count('members', { ns, record: { $exists: true } })).toBe(0);
        const lasting = policy === CLOSING ? { ns, expiresAt: { $exists: false } } : { ns };
        expect([await count('groups', lasting), await count('members', lasting)]).toEqual([0, 0]);
      },
    );
    expect(writes).toBe(12);
  });

  test('the cursor moves and members leave together, wherever the process dies', async () => {
    const outcomes = new Set<string>();
    let leased = false;
    await dieAtEachWrite(
      CLOSING,
      async (groups) => {
        leased = false;
        for (const id of ['a', 'b']) await groups.add('key', member(id), {});
        const claim = await groups.lease('key');
        leased = true;
        await groups.advance(claim!, 1, ['a']);
      },
      async (groups) => {
        if (!leased) return;
        let claim: GroupClaim | undefined;
        await until(async () => (claim = await groups.lease('key')) !== undefined);
        const seen = await idsIn(groups, claim!);
        outcomes.add(`${claim!.cursor} ${seen} ${(await groups.add('key', member('a'), {})).status}`);
      },
    );
    expect([...outcomes]).toEqual(['0 a,b duplicate', '1 b added']);
  });

  /** Starts an `add` that stops before its nth write, until the returned function is called. */
  async function stalledAdd(ns: string, policy: GroupPolicy, id: string, nth: number) {
    const [stalled, resumed] = [latch(), latch()];
    let writes = 0;
    const slow = await open(ns, policy, () => ++writes === nth && (stalled.open(), resumed.promise));
    const adding = slow.add('key', member(id), {});
    await stalled.promise;
    return async () => (resumed.open(), (await adding).status);
  }

  test.each([2, 3])('an add that stalls before write %i is a duplicate if a rival adds it meanwhile', async (nth) => {
    const ns = unique();
    const groups = await open(ns, CLOSING);
    const resume = await stalledAdd(ns, CLOSING, '0', nth);
    // Enough to push it out of the head's tail.
    const ids = Array.from({ length: 40 }, (_, index) => String(index));
    for (const id of ids) await groups.add('key', member(id), {});
    expect(await resume()).toBe('duplicate');
    expect(await idsIn(groups, (await groups.seal('key'))!)).toEqual(ids);
  });

  test.each([2, 3])('an add that stalls before write %i while its group ends joins the next one', async (nth) => {
    const ns = unique();
    const groups = await open(ns, REOPENING);
    const resume = await stalledAdd(ns, REOPENING, 'slow', nth);
    await groups.add('key', member('quick'), {});
    const first = (await groups.seal('key'))!;
    expect(await idsIn(groups, first)).toEqual(['quick']);
    await groups.complete(first);
    expect(await resume()).toBe('added');
    const second = (await groups.seal('key'))!;
    expect(await idsIn(groups, second)).toEqual(['slow']);
    await groups.complete(second);
    await groups.nextDue();
    expect([await count('groups', { ns }), await count('members', { ns })]).toEqual([0, 0]);
  });

  test('a stale holder reads nothing of a group that its successor has half deleted', async () => {
    const ns = unique();
    const stale = await open(ns, REOPENING, () => undefined);
    for (const id of ['a', 'b']) await stale.add('key', member(id), {});
    const claim = (await stale.seal('key'))!;
    await database.db.collection('sluice_groups').updateOne({ ns }, { $set: { state: 'ending' } });
    await database.db.collection('sluice_members').deleteOne({ ns });
    expect(await idsIn(stale, claim)).toEqual([]);
  });

  test('racing processes add each id once, and a sweep disturbs none of them', async () => {
    const ids = fc.array(fc.constantFrom(...'abcdefgh'), { minLength: 1, maxLength: 6 });
    const property = fc.asyncProperty(fc.tuple(ids, ids, ids), async (shares) => {
      const ns = unique();
      const racers = await Promise.all(shares.map(() => open(ns, CLOSING)));
      const added: string[] = [];
      await Promise.all(
        racers.map(async (groups, index) => {
          for (const id of shares[index]!)
            if ((await groups.add('key', member(id), {})).status === 'added') added.push(id);
          await groups.nextDue();
        }),
      );
      const expected = [...new Set(shares.flat())].sort();
      expect(added.sort()).toEqual(expected);
      expect((await idsIn(racers[0]!, (await racers[0]!.seal('key'))!)).sort()).toEqual(expected);
    });
    await fc.assert(property, { seed: 7, numRuns: 15 });
  });
}
