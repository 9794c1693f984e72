import assert from 'node:assert/strict';
import type { MessageGroupStore } from '@sluice/core';
import type { GroupClaim, GroupHandle, GroupPolicy, MemberRule, MessageGroups } from '@sluice/core/adapter';
import { idsOf, message } from './samples.js';
import type { StoreTrial } from './store-trial.js';

export type GroupTrial = StoreTrial<MessageGroupStore, MessageGroups>;

/** The policy that cases get unless they choose another. */
export const CLOSING: GroupPolicy = { closeOnCompletion: true, closeOnTimeout: true };

export async function openWith(trial: GroupTrial, policy: Partial<GroupPolicy>): Promise<MessageGroups> {
  const scope = { namespace: trial.namespace, host: await trial.host() };
  return (await trial.store()).openGroups(scope, { ...CLOSING, ...policy });
}

/** Adds a member that must leave its group unclaimed. */
export async function add(groups: MessageGroups, key: string, id: string, rule: MemberRule = {}): Promise<GroupHandle> {
  const result = await groups.add(key, message(id), rule);
  assert.ok(result.status === 'added', `Adding ${JSON.stringify(id)} gave '${result.status}'.`);
  assert.equal(result.claim, undefined, `Adding ${JSON.stringify(id)} claimed its group too soon.`);
  return result.group;
}

/** Adds a member that must seal its group. */
export async function addLast(
  groups: MessageGroups,
  key: string,
  id: string,
  rule: MemberRule = { sealAt: 1 },
): Promise<GroupClaim> {
  const result = await groups.add(key, message(id), rule);
  assert.ok(result.status === 'added', `Adding ${JSON.stringify(id)} gave '${result.status}'.`);
  return claimed(result.claim);
}

export function claimed(claim: GroupClaim | undefined): GroupClaim {
  assert.ok(claim !== undefined, 'The store should have given a claim.');
  return claim;
}

export async function statusOf(groups: MessageGroups, key: string, id: string): Promise<string> {
  return (await groups.add(key, message(id), {})).status;
}

export async function membersOf(groups: MessageGroups, group: GroupHandle, from = 0): Promise<string[]> {
  return idsOf(await groups.read(group, from));
}

export async function firstDue(groups: MessageGroups): Promise<GroupClaim | undefined> {
  return (await groups.claimDue(1))[0];
}

export async function assertNoneDue(groups: MessageGroups): Promise<void> {
  assert.deepEqual(
    Array.from(await groups.claimDue(10), ({ key }) => key),
    [],
    'No group should be due.',
  );
}

/** Asserts that the next group falls due `delay` after a call that was made a moment ago. */
export async function assertDueIn(groups: MessageGroups, delay: number): Promise<void> {
  const due = await groups.nextDue();
  const fits = due !== undefined && due <= delay + 1000 && due > delay - 60_000;
  assert.ok(fits, `nextDue gave ${due}, where a little under ${delay} is right.`);
}

export async function assertRefused(groups: MessageGroups, claim: GroupClaim): Promise<void> {
  assert.equal(await groups.renew(claim), false, 'renew took a claim that is over.');
  assert.equal(await groups.retry(claim, 0), false, 'retry took a claim that is over.');
  if (claim.reason === 'open')
    return assert.equal(await groups.advance(claim, 99, ['a', 'b']), false, 'advance took a claim that is over.');
  assert.equal(await groups.park(claim, 'stale'), false, 'park took a claim that is over.');
  assert.equal(await groups.forget(claim), false, 'forget took a claim that is over.');
  assert.equal(await groups.complete(claim), false, 'complete took a claim that is over.');
}

/** Asserts on the named fields only, since a store may add its own. */
export function assertHas(group: GroupHandle | undefined, expected: Partial<GroupClaim>): void {
  const actual = Object.keys(expected).map((name) => [
    name,
    (group as GroupClaim | undefined)?.[name as keyof GroupClaim],
  ]);
  assert.deepEqual(Object.fromEntries(actual), expected);
}
