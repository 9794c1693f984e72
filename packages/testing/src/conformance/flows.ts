import assert from 'node:assert/strict';
import { IntegrationFlow, MessageChannels, type ChannelMessageStore } from '@sluice/core';
import type { MessageQueue } from '@sluice/core/adapter';
import type { GroupTrial } from './group-helpers.js';
import type { StoreTrial } from './store-trial.js';
import { assertSameItems, range, type Cases } from './trial.js';

type QueueTrial = StoreTrial<ChannelMessageStore, MessageQueue>;
type Flow = IntegrationFlow<number, unknown>;

/** Gathers numbers in threes, by their tens, and gives each group as text. */
async function aggregating(trial: GroupTrial, handle: (group: string) => unknown): Promise<Flow> {
  const store = await trial.store();
  return IntegrationFlow.of<number>()
    .aggregate((a) =>
      a
        .id(trial.namespace)
        .correlationStrategy((n) => Math.floor(n / 10))
        .releaseSize(3)
        .messageStore(store),
    )
    .handle(async (group) => void (await handle(group.toSorted().join())))
    .get();
}

/** With no handler, nothing consumes the queue. */
async function queueing(trial: QueueTrial, handle?: (payload: number) => unknown): Promise<Flow> {
  const queue = MessageChannels.queue<number>(trial.namespace).messageStore(await trial.store());
  const flow = IntegrationFlow.of<number>().channel(queue);
  return handle === undefined ? flow.get() : flow.handle(async (payload) => void (await handle(payload))).get();
}

export const GROUP_FLOW_CASES: Cases<GroupTrial> = {
  async 'runs an aggregator in two contexts, which release each group once'(trial) {
    const released: string[] = [];
    const flow = await aggregating(trial, (group) => released.push(group));
    const contexts = [await trial.start(flow), await trial.start(flow)];
    await Promise.all([10, 20, 11, 21, 22, 12].map((n) => contexts[n % 2]!.send(flow, n)));
    await trial.until('both groups were released', () => released.length >= 2);
    for (const context of contexts) await context.stop();
    assertSameItems(released, ['10,11,12', '20,21,22']);
    assert.deepEqual(trial.failures, []);
  },

  async 'runs a resequencer that releases partial sequences'(trial) {
    const [store, released] = [await trial.store(), [] as number[]];
    const flow = IntegrationFlow.of<number>()
      .resequence((r) => r.id(trial.namespace).releasePartialSequences().messageStore(store))
      .handle((n) => void released.push(n))
      .get();
    const context = await trial.start(flow);
    for (const n of [2, 1, 4, 3]) {
      await context.send(flow, n, { headers: { correlationId: 'k', sequenceNumber: n, sequenceSize: 4 } });
    }
    await trial.until('the sequence was released', () => released.length >= 4);
    assert.deepEqual(released, [1, 2, 3, 4]);
  },

  async 'if durable, finishes a group after a restart, and ignores a member that comes again'(trial) {
    if (!(await trial.durable())) return;
    const released: string[] = [];
    const flow = await aggregating(trial, (group) => released.push(group));
    const before = await trial.start(flow);
    for (const n of [10, 11]) await before.sendAndWait(flow, n, { id: String(n) });
    assert.deepEqual((await before.stop()).held, []);
    const after = await trial.start(flow);
    for (const n of [11, 12]) await after.sendAndWait(flow, n, { id: String(n) });
    await trial.until('the group was released', () => released.length > 0);
    assert.deepEqual(released, ['10,11,12']);
  },

  async 'if durable, releases a group again when its context went away in the middle'(trial) {
    if (!(await trial.withShortLeases().durable())) return;
    const [begun, released, gate] = [[] as string[], [] as string[], trial.gate()];
    const stuck = await aggregating(trial, (group) => (begun.push(group), gate.opened));
    const before = await trial.start(stuck);
    const sending = Promise.allSettled([10, 11, 12].map((n) => before.send(stuck, n)));
    await trial.until('the release began', () => begun.length > 0);
    await before.stop({ timeout: 0 });
    await trial.start(await aggregating(trial, (group) => released.push(group)));
    await trial.until('the group was released again', () => released.length > 0);
    assert.equal(released[0], '10,11,12');
    gate.open();
    await sending;
  },

  async 'if durable, releases a delayed message after a restart, and not early'(trial) {
    if (!(await trial.durable())) return;
    const [store, released] = [await trial.store(), [] as number[]];
    const flow = IntegrationFlow.of<number>()
      .delay(trial.short, (d) => d.id(trial.namespace).messageStore(store))
      .handle((n) => void released.push(n))
      .get();
    const before = await trial.start(flow);
    const since = performance.now();
    await before.sendAndWait(flow, 1);
    await before.stop();
    const after = await trial.start(flow);
    await trial.afterShort(since, 'the message was released', () => released.length > 0);
    await after.stop();
    assert.deepEqual(released, [1]);
  },
};

export const QUEUE_FLOW_CASES: Cases<QueueTrial> = {
  async 'runs a queue channel in two contexts, which handle each message once'(trial) {
    const handled: number[] = [];
    const flow = await queueing(trial, (n) => handled.push(n));
    const contexts = [await trial.start(flow), await trial.start(flow)];
    await Promise.all(range(8).map((n) => contexts[n % 2]!.send(flow, n)));
    await trial.until('all were handled', () => handled.length >= 8);
    for (const context of contexts) await context.stop();
    assertSameItems(handled, range(8));
    assert.deepEqual(trial.failures, []);
  },

  async 'if durable, keeps a queue in order across a restart'(trial) {
    if (!(await trial.durable())) return;
    const handled: number[] = [];
    const writing = await queueing(trial);
    const before = await trial.start(writing);
    for (const n of range(3)) await before.sendAndWait(writing, n);
    await before.stop();
    await trial.start(await queueing(trial, (n) => handled.push(n)));
    await trial.until('all were handled', () => handled.length >= 3);
    assert.deepEqual(handled, range(3));
  },

  async 'if durable, delivers a message again when its context went away in the middle'(trial) {
    if (!(await trial.withShortLeases().durable())) return;
    const [begun, handled, gate] = [[] as number[], [] as number[], trial.gate()];
    const stuck = await queueing(trial, (n) => (begun.push(n), gate.opened));
    const before = await trial.start(stuck);
    await before.send(stuck, 1);
    await trial.until('the handler began', () => begun.length > 0);
    await before.stop({ timeout: 0 });
    await trial.start(await queueing(trial, (n) => handled.push(n)));
    await trial.until('the message came again', () => handled.length > 0);
    assert.equal(handled[0], 1);
  },
};
