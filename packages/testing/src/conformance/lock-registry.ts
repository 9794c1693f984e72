import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { IntegrationFlow, type LockRegistry } from '@sluice/core';
import type { Locks } from '@sluice/core/adapter';
import { AWKWARD_TEXTS } from './samples.js';
import { LONG, type StoreTrial } from './store-trial.js';
import { range, type Cases } from './trial.js';

async function acquire(locks: Locks, key: string): Promise<number> {
  const token = await locks.tryAcquire(key);
  assert.ok(typeof token === 'number', `The lock ${JSON.stringify(key)} is free, but was refused.`);
  return token;
}

export const LOCK_REGISTRY_CASES: Cases<StoreTrial<LockRegistry, Locks>> = {
  async 'refuses a held lock to everyone, until its own token releases it'(trial) {
    const [one, other] = [await trial.open(), await trial.open()];
    assert.equal(one.leaseTime, LONG);
    const token = await acquire(one, 'a');
    assert.equal(await one.tryAcquire('a'), undefined);
    assert.equal(await other.renew('a', token + 1), false);
    assert.equal(await other.release('a', token + 1), false);
    assert.equal(await other.tryAcquire('a'), undefined);
    assert.equal(await one.renew('a', token), true);
    assert.equal(await one.release('a', token), true);
    assert.equal(await one.release('a', token), false);
    assert.equal(await one.renew('a', token), false, 'renew must not bring a released lock back.');
    await acquire(other, 'a');
  },

  async 'gives a lock to one racer at a time, each with a greater token'(trial) {
    const both = [await trial.open(), await trial.open()];
    let latest = -Infinity;
    for (let round = 0; round < 3; round++) {
      const tokens = await Promise.all(range(4).map((racer) => both[(racer + round) % 2]!.tryAcquire('a')));
      const winner = tokens.findIndex((token) => token !== undefined);
      assert.equal(tokens.filter((token) => token !== undefined).length, 1);
      assert.ok(tokens[winner]! > latest, 'A token must be greater than all earlier ones, also after a release.');
      latest = tokens[winner]!;
      assert.equal(await both[(winner + round) % 2]!.release('a', latest), true);
    }
  },

  async 'hands a lapsed lock to another context, and refuses the stale token'(trial) {
    const [one, other] = [await trial.withShortLeases().open(), await trial.open()];
    const since = performance.now();
    const stale = await acquire(one, 'a');
    let taken = since;
    const token = await trial.afterShort(since, 'the lock lapsed', () => {
      taken = performance.now();
      return other.tryAcquire('a');
    });
    assert.ok(token > stale, 'A token must be greater than that of a lapsed lock.');
    assert.equal(await one.renew('a', stale), false);
    assert.equal(await one.release('a', stale), false);
    assert.ok((await other.release('a', token)) || trial.mayHaveLapsed(taken), 'A stale token freed the lock.');
  },

  async 'extends a lock by a whole lease when it is renewed'(trial) {
    const locks = await trial.withShortLeases().open();
    const acquired = performance.now();
    const token = await acquire(locks, 'a');
    await trial.pass(0.5);
    const since = performance.now();
    if (await locks.renew('a', token)) await trial.afterShort(since, 'the lock lapsed', () => locks.tryAcquire('a'));
    else assert.ok(trial.mayHaveLapsed(acquired), 'A lock that had not lapsed could not be renewed.');
  },

  async 'takes any text as a key'(trial) {
    const locks = await trial.open();
    const tokens = [];
    for (const key of AWKWARD_TEXTS) tokens.push(await acquire(locks, key));
    for (const [index, key] of AWKWARD_TEXTS.entries()) assert.equal(await locks.release(key, tokens[index]!), true);
  },

  async 'keeps namespaces apart'(trial) {
    for (const [locks, key] of await trial.openNeighbours()) await acquire(locks, key);
  },

  async 'makes two contexts take turns in withLock'(trial) {
    const registry = await trial.store();
    const flow = IntegrationFlow.of().nullChannel().get();
    const contexts = [await trial.start(flow), await trial.start(flow)];
    let count = 0;
    const increment = async (): Promise<void> => {
      const before = count;
      await setImmediate();
      count = before + 1;
    };
    const { namespace, timeout } = trial;
    await Promise.all(
      range(4).map((turn) => contexts[turn % 2]!.withLock(registry, namespace, increment, { timeout })),
    );
    assert.equal(count, 4);
  },
};
