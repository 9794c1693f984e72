import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageBuilder, MessageChannels, Pollers } from '@sluice/core';
import { boom, failureOf, latch, sink, started, timed, until, watch } from './support.js';

describe('direct', () => {
  test('subscribers take turns, and one stands in for another that fails', async () => {
    const [a, b] = [sink(), sink()];
    const context = await started(
      IntegrationFlow.from<number>('work')
        .handle((n, headers) => (n === 3 ? boom() : a(n, headers)))
        .get(),
      IntegrationFlow.from('work').handle(b).get(),
    );
    for (const n of [1, 2, 3]) await context.send('work', n);
    expect([a.payloads, b.payloads]).toEqual([[1], [2, 3]]);
  });

  test('a loop through a channel does not overflow the stack', async () => {
    const flow = IntegrationFlow.from<number>('loop')
      .route(
        (n) => n < 20_000,
        (r) => r.subFlowMapping(true, (sf) => sf.transform((n) => n + 1).to('loop')).defaultOutputToParentFlow(),
      )
      .get();
    expect(await (await started(flow)).sendAndReceive('loop', 0)).toBe(20_000);
  });
});

describe('queues', () => {
  test('a full queue makes its sender wait, for as long as sendTimeout allows', async () => {
    const queue = MessageChannels.queue<number>('q').capacity(1).sendTimeout(100);
    const { context, clock } = await timed(queue);
    await context.send(queue, 1);
    const [second, third] = [watch(context.send(queue, 2)), watch(context.send(queue, 3))];
    await clock.advance(99);
    expect(second.state).toBe('pending');
    expect((await context.receive(queue))?.payload).toBe(1);
    await clock.advance(1);
    expect([second.state, third.value.code]).toEqual(['resolved', 'CHANNEL_FULL']);
    expect((await context.receive(queue))?.payload).toBe(2);
    const none = watch(context.receive(queue, { timeout: 50 }));
    await clock.advance(50);
    expect(none).toEqual({ state: 'resolved', value: undefined });
  });

  test('a queue holds 1,024 by default, and a signal withdraws a message that waits for room', async () => {
    const queue = MessageChannels.queue<number>();
    const context = await started();
    for (let n = 0; n < 1024; n++) await context.send(queue, n);
    const controller = new AbortController();
    const sending = context.send(queue, -1, { signal: controller.signal });
    controller.abort('no longer');
    await expect(sending).rejects.toBe('no longer');
    await context.receive(queue);
    expect(context.graph().nodes[0]!.depth).toBe(1023);
  });

  test.each([
    ['queue', MessageChannels.queue().concurrency(3), 3],
    ['executor', MessageChannels.executor(), 16],
    ['stored queue', MessageChannels.queue().messageStore(new InMemoryStore()).concurrency(3), 3],
  ])('a %s runs as many at once as its concurrency', async (_kind, channel, expected) => {
    const release = latch();
    let [active, most] = [0, 0];
    const flow = IntegrationFlow.from(channel)
      .handle(async () => {
        most = Math.max(most, ++active);
        await release.promise;
        active--;
      })
      .get();
    const context = await started(flow);
    for (let n = 0; n < 40; n++) await context.send(flow, n);
    await until(() => active === expected);
    release.open();
    await context.idle();
    expect([most, active]).toEqual([expected, 0]);
  });

  test.each([
    ['header', MessageChannels.priority<string>(), 'bcad'],
    ['header, in a store', MessageChannels.priority<string>().messageStore(new InMemoryStore()), 'bcad'],
    ['comparator', MessageChannels.priority<string>().comparator((x, y) => y.payload.localeCompare(x.payload)), 'dcba'],
  ])('a priority channel orders by %s', async (_how, channel, expected) => {
    const context = await started(channel);
    for (const [text, priority] of [
      ['a', 1],
      ['b', 5],
      ['c', 5],
      ['d', undefined],
    ] as const)
      await context.send(channel, text, { headers: { priority } });
    let order = '';
    while (order.length < 4) order += (await context.receive(channel))!.payload;
    expect(order).toBe(expected);
  });

  test('a rendezvous holds its sender until somebody takes the message', async () => {
    const channel = MessageChannels.rendezvous('meet');
    const { context, clock } = await timed(channel);
    const sending = watch(context.send(channel, 1));
    await clock.advance(1000);
    expect(sending.state).toBe('pending');
    expect((await context.receive(channel))?.payload).toBe(1);
    await until(() => sending.state === 'resolved');
  });

  test('a partitioned channel keeps each key in order, and a slow key holds up no other', async () => {
    const slow = latch();
    const done: string[] = [];
    const flow = IntegrationFlow.from(MessageChannels.partitioned<string>().partitionKey((text) => text[0]))
      .handle(async (text) => void (text === 'a1' && (await slow.promise), done.push(text)))
      .get();
    const context = await started(flow);
    for (const text of ['a1', 'a2', 'b1', 'b2']) await context.send(flow, text);
    await until(() => done.length === 2);
    slow.open();
    await context.idle();
    expect(done).toEqual(['b1', 'b2', 'a1', 'a2']);
  });

  test('a poller paces a consumer', async () => {
    const out = sink();
    const flow = IntegrationFlow.from(MessageChannels.queue())
      .handle(out, (e) => e.poller(Pollers.fixedRate(100, 100).maxMessagesPerPoll(2)))
      .get();
    const { context, clock } = await timed(flow);
    for (const n of [1, 2, 3]) await context.send(flow, n);
    await clock.advance(100);
    expect(out.payloads).toEqual([1, 2]);
    await clock.advance(100);
    expect(out.payloads).toEqual([1, 2, 3]);
  });

  test('a queue in an in-memory store keeps replies, failures and sequences whole', async () => {
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .channel(MessageChannels.queue().capacity(2).messageStore(new InMemoryStore()))
      .filter((n) => (n < 0 ? boom() : n % 2 === 1))
      .aggregate()
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, [1, 2, 3, 4, 5])).toEqual([1, 3, 5]);
    await expect(context.sendAndReceive(flow, [1, -1])).rejects.toThrow('boom');
  });
});

describe('interceptors', () => {
  test('run around the send, and may replace or refuse a message', async () => {
    const calls: string[] = [];
    const noting = (name: string) => ({
      preSend: () => void calls.push(`pre ${name}`),
      postSend: () => calls.push(`post ${name}`),
      afterSendCompletion: (_payload: unknown, _headers: unknown, error: unknown) =>
        calls.push(`after ${name} ${error ? 'failed' : 'ok'}`),
    });
    const channel = MessageChannels.direct<number>().interceptor(
      noting('a'),
      { preSend: (n) => n >= 0 && MessageBuilder.withPayload(n * 2).build() },
      noting('b'),
    );
    const flow = IntegrationFlow.from(channel)
      .handle((n) => void calls.push(`got ${n}`))
      .get();
    const context = await started(flow);
    await context.send(flow, 1);
    expect(calls.splice(0)).toEqual(['pre a', 'pre b', 'got 2', 'post a', 'post b', 'after b ok', 'after a ok']);
    expect((await failureOf(context.send(flow, -1))).code).toBe('REJECTED');
    expect(calls).toEqual(['pre a', 'after a failed']);
  });
});
