import assert from 'node:assert/strict';
import {
  add,
  addLast,
  assertDueIn,
  assertHas,
  assertNoneDue,
  assertRefused,
  claimed,
  firstDue,
  membersOf,
  statusOf,
  type GroupTrial,
} from './group-helpers.js';
import { LONG } from './store-trial.js';
import { assertSameItems, range, type Cases } from './trial.js';

/** Deadlines, leases and retries. */
export const GROUP_CLAIM_CASES: Cases<GroupTrial> = {
  async 'lets another context seal a group at its deadline, and not before'(trial) {
    const [one, other] = [await trial.open(), await trial.open()];
    const since = performance.now();
    const { id } = await add(one, 'k', 'a', { timeout: trial.short });
    await trial.afterShort(since, 'nextDue gave 0', async () => (await other.nextDue()) === 0);
    const claim = claimed(await firstDue(other));
    assertHas(claim, { id, key: 'k', size: 1, reason: 'timeout', attempt: 1 });
    assert.deepEqual(await membersOf(other, claim), ['a']);
    assert.equal(await statusOf(one, 'k', 'b'), 'late');
    await assertNoneDue(one);
    await assertDueIn(one, LONG);
  },

  async 'takes the timeout of the first member, the idle timeout of the latest, and the earlier of the two'(trial) {
    const groups = await trial.open();
    await add(groups, 'k', 'a', { timeout: 3 * LONG, idleTimeout: LONG });
    await assertDueIn(groups, LONG);
    await add(groups, 'k', 'b', { timeout: 0, idleTimeout: 2 * LONG });
    await assertDueIn(groups, 2 * LONG);
    await add(groups, 'k', 'c', { timeout: 5 * LONG, idleTimeout: 4 * LONG });
    await assertDueIn(groups, 3 * LONG);
    await assertNoneDue(groups);
  },

  async 'replaces and clears the idle deadline of an open group, and keeps one that is months away'(trial) {
    const groups = await trial.open();
    const months = 200 * 86_400_000;
    await groups.setIdleTimeout('k', 0);
    assert.equal(await groups.nextDue(), undefined, 'setIdleTimeout must not start a group.');
    await add(groups, 'k', 'a', { idleTimeout: LONG });
    await groups.setIdleTimeout('k', months + 0.5);
    await assertDueIn(groups, months);
    await groups.setIdleTimeout('k', undefined);
    assert.equal(await groups.nextDue(), undefined);
    await groups.setIdleTimeout('k', 0);
    assertHas(await trial.until('the group fell due', () => firstDue(groups)), { key: 'k', reason: 'timeout' });
    await groups.setIdleTimeout('k', 0);
    await assertNoneDue(groups);
  },

  async 'claims due groups earliest first, up to the limit, and each for one context only'(trial) {
    const both = [await trial.open(), await trial.open()];
    const groups = both[0]!;
    const keys = ['c', 'a', 'b', 'x', 'y', 'z'];
    for (const key of keys.toSorted()) await add(groups, key, 'a');
    for (const key of keys) {
      await groups.setIdleTimeout(key, 0);
      await trial.pass(0.02);
    }
    assert.deepEqual(
      Array.from(await groups.claimDue(2), ({ key }) => key),
      ['c', 'a'],
    );
    const claims = (await Promise.all(range(4).map((n) => both[n % 2]!.claimDue(2)))).flat();
    claims.push(...(await groups.claimDue(5)));
    assertSameItems(
      claims.map(({ key }) => key),
      keys.slice(2),
    );
  },

  async 'keeps a group that is to be retried, and counts the attempts'(trial) {
    const groups = await trial.open();
    const first = await addLast(groups, 'k', 'a');
    const since = performance.now();
    assert.equal(await groups.retry(first, trial.short), true);
    await assertRefused(groups, first);
    assert.equal(await statusOf(groups, 'k', 'a'), 'repeat');
    const second = await trial.afterShort(since, 'the retry fell due', () => firstDue(groups));
    assertHas(second, { id: first.id, reason: 'complete', attempt: 2 });
    assert.ok(second.token > first.token, 'A token must be greater than all earlier ones.');
    assert.deepEqual(await membersOf(groups, second), ['a']);
    await groups.retry(second, 2 * LONG);
    await assertDueIn(groups, 2 * LONG);
  },

  async 'hands a group whose lease lapsed to another context, and refuses the stale token'(trial) {
    const [one, other] = [await trial.withShortLeases().open(), await trial.open()];
    const since = performance.now();
    const stale = await addLast(one, 'k', 'a');
    const claim = await trial.afterShort(since, 'the lease lapsed', () => firstDue(other));
    assertHas(claim, { id: stale.id, key: 'k', size: 1, reason: 'complete', attempt: 2 });
    assert.ok(claim.token > stale.token, 'A token must be greater than that of a lapsed claim.');
    await assertRefused(one, stale);
    assert.deepEqual(await membersOf(other, claim), ['a']);
    assert.equal(await other.complete(claim), true);
  },

  async 'extends a claim by a whole lease when it is renewed, and honours a lapsed one that nobody took'(trial) {
    const groups = await trial.withShortLeases().open();
    const first = await addLast(groups, 'k', 'a');
    await trial.pass(0.5);
    const since = performance.now();
    assert.equal(await groups.renew(first), true);
    const second = await trial.afterShort(since, 'the renewed lease lapsed', () => firstDue(groups));
    await trial.until('the lease lapsed', async () => (await groups.nextDue()) === 0);
    assert.equal(await groups.complete(second), true);
  },

  async 'leases an open group to one context, and advances it past some of its members'(trial) {
    const both = [await trial.open(), await trial.open()];
    assert.equal(await both[0]!.lease('k'), undefined);
    for (const id of ['a', 'b', 'c']) await add(both[0]!, 'k', id);
    const leases = await Promise.all(both.map((groups) => groups.lease('k')));
    assert.equal(leases.filter(Boolean).length, 1);
    const [groups, first] = [both[leases.findIndex(Boolean)]!, claimed(leases.find(Boolean))];
    assertHas(first, { key: 'k', size: 3, cursor: 0, reason: 'open', attempt: 1 });
    await add(groups, 'k', 'd');
    assert.equal(await groups.renew(first), true);
    assert.equal(await groups.advance(first, 7, ['a', 'c']), true);
    await assertRefused(groups, first);
    assert.equal(await groups.nextDue(), undefined);
    assertHas(await add(groups, 'k', 'e'), { size: 5, cursor: 7 });
    const second = claimed(await groups.lease('k'));
    assertHas(second, { size: 5, cursor: 7, attempt: 1 });
    assert.ok(second.token > first.token, 'A token must be greater than all earlier ones.');
    assert.deepEqual(await membersOf(groups, second), ['b', 'd', 'e']);
    assert.deepEqual(await membersOf(groups, second, 2), ['d', 'e']);
  },

  async 'seals a leased group without a claim, and makes it due when the lease ends'(trial) {
    const groups = await trial.open();
    for (const key of ['told', 'sized', 'overdue']) {
      await add(groups, key, 'a');
      const lease = claimed(await groups.lease(key));
      await add(groups, key, 'b', { sealAt: key === 'sized' ? 2 : undefined });
      if (key === 'told') assert.equal(await groups.seal(key), undefined);
      if (key === 'overdue') await groups.setIdleTimeout(key, 0);
      else assert.equal(await statusOf(groups, key, 'c'), 'late');
      await assertNoneDue(groups);
      assert.equal(await groups.advance(lease, 1, ['a']), true);
      const claim = await trial.until('the group fell due', () => firstDue(groups));
      assertHas(claim, { key, size: 2, cursor: 1, attempt: 1, reason: key === 'overdue' ? 'timeout' : 'complete' });
      assert.deepEqual(await membersOf(groups, claim), ['b']);
    }
  },

  async 'does not lease an open group that is waiting out a retry'(trial) {
    const groups = await trial.open();
    await add(groups, 'k', 'a');
    assert.equal(await groups.retry(claimed(await groups.lease('k')), 0), true);
    const again = await trial.until('the retry fell due', () => firstDue(groups));
    assertHas(again, { reason: 'open', attempt: 2 });
    assert.equal(await groups.retry(again, 2 * LONG), true);
    await add(groups, 'k', 'b');
    assert.equal(await groups.lease('k'), undefined);
    await assertDueIn(groups, 2 * LONG);
  },

  async 'hands an open group whose lease lapsed to another context, still open'(trial) {
    const [one, other] = [await trial.withShortLeases().open(), await trial.open()];
    await add(one, 'k', 'a');
    const since = performance.now();
    const stale = claimed(await one.lease('k'));
    const claim = await trial.afterShort(since, 'the lease lapsed', () => firstDue(other));
    assertHas(claim, { id: stale.id, reason: 'open', attempt: 2 });
    await assertRefused(one, stale);
    const group = await add(one, 'k', 'b');
    assertHas(group, { cursor: 0 });
    assert.deepEqual(await membersOf(one, group), ['a', 'b']);
  },
};
