import assert from 'node:assert/strict';
import {
  add,
  addLast,
  assertHas,
  assertNoneDue,
  assertRefused,
  claimed,
  firstDue,
  membersOf,
  openWith,
  statusOf,
  type GroupTrial,
} from './group-helpers.js';
import { assertKept, AWKWARD_TEXTS, message, Money, richMessage, unstorableMessage } from './samples.js';
import { LONG } from './store-trial.js';
import { assertSameItems, range, type Cases } from './trial.js';

/** Adding, reading, sealing and closing. */
export const GROUP_MEMBER_CASES: Cases<GroupTrial> = {
  async 'reads members in arrival order, from a position up to the size of the handle'(trial) {
    const groups = await trial.open();
    assert.equal(groups.leaseTime, LONG);
    // More than nine, with ids that sort the other way, to catch an order that goes by text.
    const ids = range(12).map((index) => String(99 - index));
    const handles = [];
    for (const id of ids) handles.push(await add(groups, 'k', id));
    assertHas(handles[11], { id: handles[0]!.id, key: 'k', size: 12, cursor: 0 });
    assert.deepEqual(await membersOf(groups, handles[11]!), ids);
    assert.deepEqual(await membersOf(groups, handles[11]!, 9), ids.slice(9));
    assert.deepEqual(await membersOf(groups, handles[11]!, 12), []);
    assert.deepEqual(await membersOf(groups, handles[2]!, 1), ids.slice(1, 3));
    assert.equal(await groups.nextDue(), undefined);
  },

  async 'keeps a member as it was, and tells a duplicate, a repeat and a late one apart'(trial) {
    const [groups, durable] = [await trial.open(), await trial.durable()];
    const given = richMessage('a');
    await groups.add('k', given, { sealAt: 2 });
    const duplicate = await groups.add('k', message('a'), { sealAt: 2 });
    assert.ok(duplicate.status === 'duplicate', `Adding an id again gave '${duplicate.status}'.`);
    assertHas(duplicate.group, { key: 'k', size: 1 });
    const claim = await addLast(groups, 'k', 'b', { sealAt: 2 });
    const repeat = await groups.add('k', message('a'), {});
    assert.ok(repeat.status === 'repeat', `Adding a member of a sealed group gave '${repeat.status}'.`);
    if (!durable) for (const { original } of [duplicate, repeat]) assertKept(original, given, false);
    assert.equal(await statusOf(groups, 'k', 'c'), 'late');
    const members = await groups.read(claim, 0);
    assert.equal(members.length, 2);
    assertKept(members[0], given, durable);
    assert.equal(await groups.complete(claim), true);
    await assertRefused(groups, claim);
    assert.equal(await statusOf(groups, 'k', 'b'), 'repeat');
    assert.equal(await statusOf(groups, 'k', 'c'), 'late');
    assert.equal(await groups.nextDue(), undefined);
  },

  async 'seals at the latest size that it was given, or when told to'(trial) {
    const groups = await trial.open();
    await add(groups, 'sized', 'a', { sealAt: 2 });
    await add(groups, 'sized', 'b', { sealAt: 3 });
    assertHas(await addLast(groups, 'sized', 'c', {}), { key: 'sized', size: 3, reason: 'complete', attempt: 1 });
    assert.equal(await groups.seal('told'), undefined);
    const { id } = await add(groups, 'told', 'a');
    assertHas(await groups.seal('told'), { id, key: 'told', size: 1, reason: 'complete', attempt: 1 });
    assert.equal(await groups.seal('told'), undefined);
    assert.equal(await groups.lease('told'), undefined);
    assert.equal(await statusOf(groups, 'told', 'b'), 'late');
    await assertNoneDue(groups);
  },

  async 'seals each group once, with each member once, when two contexts race'(trial) {
    const both = [await trial.open(), await trial.open()];
    assertSameItems(await Promise.all(both.map((groups) => statusOf(groups, 'k', 'twin'))), ['added', 'duplicate']);
    const results = await Promise.all(range(6).map((n) => both[n % 2]!.add('k', message(String(n)), { sealAt: 5 })));
    assertSameItems(
      results.map(({ status }) => status),
      ['added', 'added', 'added', 'added', 'late', 'late'],
    );
    const sealers = range(6).filter((n) => results[n]!.status === 'added' && results[n]!.claim !== undefined);
    assert.equal(sealers.length, 1);
    const sealing = results[sealers[0]!]!;
    assert.ok(sealing.status === 'added');
    const added = range(6).filter((n) => results[n]!.status === 'added');
    assertSameItems(await membersOf(both[sealers[0]! % 2]!, claimed(sealing.claim)), ['twin', ...added.map(String)]);
    await add(both[0]!, 'told', 'a');
    assert.equal((await Promise.all(both.map((groups) => groups.seal('told')))).filter(Boolean).length, 1);
  },

  async 'starts a new group at once on a key that does not close on completion'(trial) {
    const groups = await openWith(trial, { closeOnCompletion: false });
    const first = await addLast(groups, 'k', 'a');
    const second = await add(groups, 'k', 'a');
    assert.notEqual(second.id, first.id);
    assert.equal(await groups.complete(first), true);
    assertHas(await add(groups, 'k', 'b', { idleTimeout: 0 }), { id: second.id, size: 2 });
    const expired = await trial.until('the group fell due', () => firstDue(groups));
    assert.deepEqual(await membersOf(groups, expired), ['a', 'b']);
    assert.equal(await statusOf(groups, 'k', 'c'), 'late', 'This key closes on a timeout.');
  },

  async 'starts a new group at once on a key that does not close on a timeout'(trial) {
    const groups = await openWith(trial, { closeOnTimeout: false });
    await add(groups, 'k', 'a', { timeout: 0 });
    const expired = await trial.until('the group fell due', () => firstDue(groups));
    const next = await add(groups, 'k', 'b');
    assert.notEqual(next.id, expired.id);
    assert.equal(await groups.forget(expired), true);
    assertHas(await addLast(groups, 'k', 'c', { sealAt: 2 }), { id: next.id, size: 2 });
    assert.equal(await statusOf(groups, 'k', 'd'), 'late', 'This key closes on completion.');
  },

  async 'opens a closed key again after the retention period, which begins at complete'(trial) {
    const groups = await openWith(trial, { closedRetention: trial.short });
    const claim = await addLast(groups, 'k', 'a');
    await trial.pass(0.5);
    const since = performance.now();
    await groups.complete(claim);
    await trial.afterShort(since, 'the key opened', async () => (await statusOf(groups, 'k', 'a')) === 'added');
    const next = await add(groups, 'k', 'b');
    assert.equal(next.size, 2);
    assert.notEqual(next.id, claim.id);
  },

  async 'if not durable, remembers only as many closed keys as its capacity'(trial) {
    if (await trial.durable()) return;
    const groups = await openWith(trial, { closedCapacity: 2 });
    for (const key of ['x', 'y', 'z']) await groups.complete(await addLast(groups, key, 'a'));
    assert.equal(await statusOf(groups, 'y', 'a'), 'repeat');
    assert.equal(await statusOf(groups, 'x', 'a'), 'added');
  },

  async 'frees the key of a group that is parked or forgotten'(trial) {
    const groups = await trial.open();
    const [parked, forgotten] = [await addLast(groups, 'p', 'a'), await addLast(groups, 'f', 'a')];
    assert.equal(await groups.park(parked, 'It failed.'), true);
    assert.equal(await groups.forget(forgotten), true);
    assert.equal(await groups.nextDue(), undefined);
    assert.equal((await groups.stats()).groups, 0);
    for (const old of [parked, forgotten]) {
      const again = await addLast(groups, old.key, 'a');
      assert.notEqual(again.id, old.id);
      await assertRefused(groups, old);
      assert.deepEqual(await membersOf(groups, again), ['a']);
    }
  },

  async "does not let one group delete or overwrite another's message with the same id"(trial) {
    const groups = await trial.open();
    await groups.add('kept', message('shared', 'mine'), {});
    await groups.complete(await addLast(groups, 'completed', 'shared'));
    await groups.forget(await addLast(groups, 'forgotten', 'shared'));
    await add(groups, 'advanced', 'shared');
    await groups.advance(claimed(await groups.lease('advanced')), 1, ['shared']);
    const members = await groups.read(claimed(await groups.seal('kept')), 0);
    assert.deepEqual(
      Array.from(members, ({ payload }) => payload),
      ['mine'],
    );
  },

  async 'takes any text as a key or an id'(trial) {
    const groups = await trial.open();
    for (const key of [...AWKWARD_TEXTS, '']) assertHas(await add(groups, key, 'a'), { key, size: 1 });
    for (const id of AWKWARD_TEXTS) await add(groups, '{"$ne":null}', id);
    const claim = claimed(await groups.seal('{"$ne":null}'));
    assert.deepEqual(await membersOf(groups, claim), ['a', ...AWKWARD_TEXTS]);
    assert.equal(await groups.complete(claim), true);
    for (const id of ['$size', 'a.b']) assert.equal(await statusOf(groups, '{"$ne":null}', id), 'repeat');
    assert.equal(await statusOf(groups, '{"$ne":null}', 'constructor'), 'late');
  },

  async 'keeps namespaces apart'(trial) {
    const neighbours = await trial.openNeighbours();
    for (const [index, [groups, key]] of neighbours.entries()) await add(groups, key, String(index), { timeout: 0 });
    for (const [index, [groups]] of neighbours.entries()) {
      assert.equal((await groups.stats()).groups, 1);
      const claim = await trial.until('the group fell due', () => firstDue(groups));
      assert.deepEqual(await membersOf(groups, claim), [String(index)]);
    }
  },

  async 'counts unfinished groups, and lists the five oldest'(trial) {
    const groups = await trial.open();
    const since = performance.now();
    await groups.complete(await addLast(groups, 'completed', 'a'));
    await addLast(groups, 'z', 'a');
    for (const key of ['y', 'x', 'w', 'v', 'u']) {
      // Ages are whole milliseconds, and a tie could go either way.
      await trial.pass(0.02);
      await add(groups, key, 'a');
    }
    await add(groups, 'y', 'b');
    const { groups: count, oldest } = await groups.stats();
    assert.equal(count, 6);
    assert.deepEqual(
      Array.from(oldest, ({ key, size }) => key + size),
      ['z1', 'y2', 'x1', 'w1', 'v1'],
    );
    const { age } = oldest[0]!;
    assert.ok(age >= trial.short * 0.05 && age <= performance.now() - since + 1000, `An age of ${age} ms is wrong.`);
  },

  async 'if durable, refuses what it cannot encode, and reports and leaves out what it cannot read'(trial) {
    if (!(await trial.durable())) return;
    const [writer, reader] = [await trial.open(), await trial.openWithoutCodec()];
    await assert.rejects(async () => writer.add('k', unstorableMessage('x'), {}), /Unregistered/);
    assertHas(await add(writer, 'k', 'a'), { size: 1 });
    await writer.add('k', message('b', new Money(1n)), {});
    const claim = await addLast(reader, 'k', 'c', { sealAt: 3 });
    assert.deepEqual(await membersOf(reader, claim), ['a', 'c']);
    await trial.until('the unreadable record was reported', () => trial.failures.length > 0);
    assert.equal(await reader.complete(claim), true);
  },
};
