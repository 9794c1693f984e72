import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, type FlowBuilder } from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import { boom, Broker, durableStore, newContext, sink, watch } from './support.js';

async function nodeOn(clock: VirtualClock, ...flows: IntegrationFlow<any>[]) {
  const context = newContext({ clock }).register(...flows);
  await context.start();
  return context;
}

describe('behind a durable store', () => {
  test('a source is acknowledged once the write is confirmed', async () => {
    const [clock, broker] = [new VirtualClock(), new Broker()];
    const context = await nodeOn(
      clock,
      IntegrationFlow.from(broker)
        .delay(100, (d) => d.id('d').messageStore(durableStore()))
        .nullChannel()
        .get(),
    );
    await broker.push('m', 1);
    expect([broker.log, await context.stop()]).toEqual([['ack m'], { timedOut: false, held: [] }]);
  });

  test('a stored group expires after a restart, exactly once', async () => {
    const [clock, out] = [new VirtualClock(), sink()];
    const store = durableStore();
    const flow = IntegrationFlow.of()
      .aggregate((a) =>
        a
          .id('a')
          .messageStore(store)
          .correlationStrategy(() => 1)
          .releaseSize(2)
          .timeout(1000)
          .sendPartialResultOnExpiry(),
      )
      .handle(out)
      .get();
    const first = await nodeOn(clock, flow);
    await first.send(flow, 'part');
    await first.stop();
    await clock.advance(2000);
    await Promise.all([nodeOn(clock, flow), nodeOn(clock, flow)]);
    await clock.advance(5000);
    expect(out.payloads).toEqual([['part']]);
  });

  test('a delayed message is emitted once, while two nodes recover the store', async () => {
    const [clock, out, store] = [new VirtualClock(), sink(), durableStore()];
    const flow = IntegrationFlow.of()
      .delay(100, (d) => d.id('d').messageStore(store))
      .handle(out)
      .get();
    await (await nodeOn(clock, flow)).send(flow, 'm');
    await Promise.all([nodeOn(clock, flow), nodeOn(clock, flow)]);
    await clock.advance(5000);
    expect(out.payloads).toEqual(['m']);
  });

  test('a stored group whose output fails is released again, with the same id', async () => {
    const [clock, out] = [new VirtualClock(), sink()];
    const flow = IntegrationFlow.of()
      .aggregate((a) =>
        a
          .id('a')
          .messageStore(durableStore())
          .correlationStrategy(() => 1)
          .releaseSize(1),
      )
      .handle((all, h) => (out(all, h), out.payloads.length < 3 ? boom() : undefined))
      .get();
    await (await nodeOn(clock, flow)).send(flow, 1);
    await clock.advance(60_000);
    expect([out.payloads.length, new Set(out.headers.map(({ id }) => id)).size]).toEqual([3, 1]);
  });

  const queued = (flow: FlowBuilder<any, number>) =>
    flow.channel(MessageChannels.queue('q').messageStore(durableStore()));
  const odd = (n: number) => n % 2 === 1;

  test.each<[string, (parts: FlowBuilder<any, number>) => FlowBuilder<any, number[]>]>([
    ['a durable aggregator', (parts) => parts.filter(odd).aggregate((a) => a.id('a').messageStore(durableStore()))],
    ['a filter before a durable queue', (parts) => queued(parts.filter(odd)).aggregate()],
    [
      'a filter after it',
      (parts) =>
        queued(parts)
          .filter(odd)
          .aggregate((a) => a.id('a').messageStore(durableStore())),
    ],
    [
      'a durable delayer',
      (parts) =>
        parts
          .delay(
            (n) => 50 - n,
            (d) => d.id('d').messageStore(durableStore()),
          )
          .filter(odd)
          .aggregate(),
    ],
    ['a resequencer on the way', (parts) => queued(parts).filter(odd).resequence().aggregate()],
    [
      'a durable resequencer',
      (parts) =>
        parts
          .filter(odd)
          .resequence((r) => r.id('r').releasePartialSequences().messageStore(durableStore()))
          .aggregate((a) => a.id('a').messageStore(durableStore())),
    ],
    [
      'an inner split',
      (parts) =>
        queued(parts.split((n) => [n, n]))
          .aggregate()
          .transform(([n]) => n!)
          .filter(odd)
          .aggregate(),
    ],
  ])('split, then aggregate, completes and replies with %s', async (_way, steps) => {
    const clock = new VirtualClock();
    const flow = steps(IntegrationFlow.of<number[]>().split()).get();
    const context = await nodeOn(clock, flow);
    const replies = [[1, 2, 3, 4], [2], []].map((parts) => watch(context.sendAndReceive(flow, parts)));
    await clock.advance(2000);
    expect(replies.map(({ value }) => value)).toEqual([[1, 3], [], []]);
    expect(context.graph().nodes.filter((node) => node.openGroups || node.unsettled)).toEqual([]);
  });

  test("an inbound gateway's reply comes back from beyond the store", async () => {
    const [clock, broker] = [new VirtualClock(), new Broker<number>()];
    await nodeOn(
      clock,
      queued(IntegrationFlow.from(broker))
        .transform((n) => n * 2)
        .get(),
    );
    void broker.push('m', 21, { reply: (payload) => broker.log.push(`reply ${payload}`) });
    await clock.advance(500);
    expect(broker.log).toEqual(['reply 42', 'ack m']);
  });
});

describe('a request through a durable store', () => {
  test("keeps its gateway's error channel", async () => {
    const work = MessageChannels.queue('work').messageStore(durableStore());
    const context = await nodeOn(
      new VirtualClock(),
      IntegrationFlow.from(work)
        .transform(() => boom())
        .get(),
      IntegrationFlow.from('errors')
        .transform(() => 'rescued')
        .get(),
    );
    const service = context.gateway<{ ask(n: number): string }>({
      ask: (m) => m.requestChannel(work).errorChannel('errors'),
    });
    expect(await service.ask(1)).toBe('rescued');
  });

  test('is answered along with the others in its group', async () => {
    const flow = IntegrationFlow.of<number>()
      .aggregate((a) =>
        a
          .id('a')
          .messageStore(durableStore())
          .correlationStrategy(() => 'all')
          .releaseSize(2),
      )
      .get();
    const context = await nodeOn(new VirtualClock(), flow);
    expect(await Promise.all([1, 2].map((n) => context.sendAndReceive(flow, n)))).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });
});

test('run() serves a durable queue until it is stopped, though there is no source', async () => {
  const [clock, out] = [new VirtualClock(), sink()];
  const work = MessageChannels.queue('work').messageStore(durableStore());
  const worker = newContext({ clock }).register(IntegrationFlow.from(work).handle(out).get());
  const running = watch(worker.run());
  await clock.advance(1000);
  await (await nodeOn(clock, IntegrationFlow.of().to(work).get())).send(work, 'job');
  await clock.advance(1000);
  expect([out.payloads, running.state]).toEqual([['job'], 'pending']);
});
