import assert from 'node:assert/strict';
import type { ChannelMessageStore } from '@sluice/core';
import type { MessageQueue, QueueClaim } from '@sluice/core/adapter';
import { assertKept, AWKWARD_TEXTS, idsOf, message, Money, richMessage, unstorableMessage } from './samples.js';
import { LONG, type StoreTrial } from './store-trial.js';
import { assertSameItems, range, type Cases } from './trial.js';

const claimedIds = (claims: readonly QueueClaim[]): string[] => idsOf(claims.map((claim) => claim.message));

async function offer(queue: MessageQueue, ...ids: readonly string[]): Promise<void> {
  for (const id of ids) assert.equal(await queue.offer(message(id), 0, Infinity), 'added');
}

async function claimOne(queue: MessageQueue, id: string): Promise<QueueClaim> {
  const claims = await queue.claim(1);
  assert.deepEqual(claimedIds(claims), [id]);
  return claims[0]!;
}

async function assertRefused(queue: MessageQueue, claim: QueueClaim): Promise<void> {
  assert.equal(await queue.renew(claim), false, 'renew took a claim that is over.');
  assert.equal(await queue.release(claim), false, 'release took a claim that is over.');
  assert.equal(await queue.park(claim, 'stale'), false, 'park took a claim that is over.');
  assert.equal(await queue.complete(claim), false, 'complete took a claim that is over.');
}

export const QUEUE_CASES: Cases<StoreTrial<ChannelMessageStore, MessageQueue>> = {
  async 'claims by highest priority and then by age, up to the limit'(trial) {
    const queue = await trial.open();
    assert.equal(queue.leaseTime, LONG);
    assert.equal((await queue.claim(5)).length, 0);
    // More than nine of one priority, with ids that sort the other way, to catch an order that goes by text.
    const plain = range(11).map((index) => `plain-${99 - index}`);
    await offer(queue, ...plain);
    for (const [id, priority] of [
      ['z', 5],
      ['top', 9],
      ['a', 5],
    ] as const)
      await queue.offer(message(id), priority, Infinity);
    assert.deepEqual(claimedIds(await queue.claim(2)), ['top', 'z']);
    assert.deepEqual(claimedIds(await queue.claim(20)), ['a', ...plain]);
    assert.equal((await queue.claim(5)).length, 0);
  },

  async 'counts a message, and refuses its id, until it is completed or parked'(trial) {
    const queue = await trial.open();
    assert.equal(await queue.size(), 0);
    await offer(queue, 'a', 'b');
    assert.equal(await queue.offer(message('a', 'other'), 9, Infinity), 'duplicate');
    const [a, b] = [await claimOne(queue, 'a'), await claimOne(queue, 'b')];
    assert.equal(a.message.payload, 'a');
    assert.equal(await queue.size(), 2);
    assert.equal(await queue.offer(message('c'), 0, 2), 'full');
    assert.equal(await queue.offer(message('a'), 0, 2), 'duplicate', 'A duplicate needs no room.');
    assert.equal(await queue.complete(a), true);
    assert.equal(await queue.park(b, 'It failed.'), true);
    assert.equal(await queue.size(), 0);
    await assertRefused(queue, a);
    await assertRefused(queue, b);
    assert.equal((await queue.claim(5)).length, 0);
    for (const id of ['a', 'b']) assert.equal(await queue.offer(message(id), 0, 2), 'added');
    assert.deepEqual(claimedIds(await queue.claim(5)), ['a', 'b']);
    await assertRefused(queue, a);
  },

  async 'frees a released message in its old place, and does not count the attempt'(trial) {
    const queue = await trial.open();
    await offer(queue, 'a', 'b');
    const first = await claimOne(queue, 'a');
    assert.equal(first.attempt, 1);
    assert.equal(await queue.release(first), true);
    await assertRefused(queue, first);
    const second = await claimOne(queue, 'a');
    assert.equal(second.attempt, 1);
    assert.ok(second.token > first.token, 'A token must be greater than all earlier ones.');
  },

  async 'keeps to its capacity, and gives each message out once, when two contexts race'(trial) {
    const both = [await trial.open(), await trial.open()];
    const twins = await Promise.all(both.map((queue) => queue.offer(message('twin'), 0, 5)));
    assertSameItems(twins, ['added', 'duplicate']);
    const results = await Promise.all(range(8).map((n) => both[n % 2]!.offer(message(String(n)), 0, 5)));
    const added = range(8).filter((n) => results[n] === 'added');
    assert.equal(added.length, 4);
    const claims = (await Promise.all(range(4).map((n) => both[n % 2]!.claim(2)))).flat();
    claims.push(...(await both[0]!.claim(5)));
    assertSameItems(claimedIds(claims), ['twin', ...added.map(String)]);
  },

  async 'hands a message whose lease lapsed to another context, and refuses the stale token'(trial) {
    const [one, other] = [await trial.withShortLeases().open(), await trial.open()];
    await offer(one, 'a');
    const since = performance.now();
    const stale = await claimOne(one, 'a');
    const claim = await trial.afterShort(since, 'the lease lapsed', async () => (await other.claim(1))[0]);
    assert.equal(claim.attempt, 2);
    assert.ok(claim.token > stale.token, 'A token must be greater than that of a lapsed claim.');
    await assertRefused(one, stale);
    assert.equal(await one.size(), 1);
    assert.equal(await other.complete(claim), true);
  },

  async 'extends a claim by a whole lease when it is renewed, and keeps a lapsed message in its place'(trial) {
    const queue = await trial.withShortLeases().open();
    await offer(queue, 'a');
    const claim = await claimOne(queue, 'a');
    await trial.pass(0.5);
    const since = performance.now();
    assert.equal(await queue.renew(claim), true);
    await trial.afterShort(since, 'the renewed lease lapsed', async () => (await queue.claim(1))[0]);
    await offer(queue, 'b');
    await trial.pass(1.2);
    assert.equal((await claimOne(queue, 'a')).attempt, 3);
  },

  async 'gives a message back as it was, with any text as its id'(trial) {
    const queue = await trial.open();
    const given = richMessage('rich');
    await queue.offer(given, 0, Infinity);
    await offer(queue, ...AWKWARD_TEXTS);
    const [rich, ...claims] = await queue.claim(20);
    assertKept(rich?.message, given, await trial.durable());
    assert.deepEqual(claimedIds(claims), AWKWARD_TEXTS);
    for (const claim of claims.slice(0, 3)) assert.equal(await queue.complete(claim), true);
    assert.equal(await queue.size(), AWKWARD_TEXTS.length - 2);
  },

  async 'keeps namespaces apart'(trial) {
    const neighbours = await trial.openNeighbours();
    for (const [queue, id] of neighbours) await offer(queue, id);
    for (const [queue, id] of neighbours) assert.deepEqual(claimedIds(await queue.claim(5)), [id]);
  },

  async 'if durable, refuses what it cannot encode, and sets aside and reports what it cannot read'(trial) {
    if (!(await trial.durable())) return;
    const [writer, reader] = [await trial.open(), await trial.openWithoutCodec()];
    await assert.rejects(async () => writer.offer(unstorableMessage('a'), 0, Infinity), /Unregistered/);
    for (const id of ['b', 'c']) await writer.offer(message(id, new Money(1n)), 0, Infinity);
    await offer(writer, 'readable');
    await claimOne(reader, 'readable');
    assert.equal(await reader.size(), 1);
    await trial.until('both unreadable records were reported', () => trial.failures.length >= 2);
  },
};
