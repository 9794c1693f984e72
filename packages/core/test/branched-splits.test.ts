import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { boom, Broker, durableStore, newContext, sink, timed } from './support.js';

const isOdd = (n: number) => n % 2 === 1;

describe('split, then aggregate, completes', () => {
  test.each(['in memory', 'behind a durable queue'])('when two routes each split, %s', async (where) => {
    const out = sink();
    const queue = MessageChannels.queue('parts');
    const flow = IntegrationFlow.of<number[]>()
      .route(
        (all) => all.length > 3,
        (r) => r.subFlowMapping(true, (sf) => sf.split()).subFlowMapping(false, (sf) => sf.split()),
      )
      .channel(where === 'in memory' ? queue : queue.messageStore(durableStore()))
      .filter(isOdd)
      .aggregate()
      .handle(out)
      .get();
    const { context, clock, failures } = await timed(flow);
    await context.send(flow, [1, 2, 3]);
    await context.send(flow, [4, 5, 6, 7]);
    await clock.advance(1000);
    expect([out.payloads, failures]).toEqual([
      [
        [1, 3],
        [5, 7],
      ],
      [],
    ]);
  });

  test('in a subscriber, a tap and a discard flow, whether a part ends before the branch or on it', async () => {
    const [subscribed, tapped, discarded] = [sink(), sink(), sink()];
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .filter((n) => n !== 1)
      .publishSubscribeChannel((c) => c.subscribe((sf) => sf.filter(isOdd).aggregate().handle(subscribed)))
      .wireTap((sf) =>
        sf
          .filter((n) => n > 3)
          .aggregate()
          .handle(tapped),
      )
      .filter(isOdd, (f) => f.discardFlow((sf) => sf.aggregate().handle(discarded)))
      .aggregate()
      .get();
    const { context } = await timed(flow);
    expect(await context.sendAndReceive(flow, [1, 2, 3, 4, 5, 6])).toEqual([3, 5]);
    await context.idle();
    expect([subscribed.payloads, tapped.payloads, discarded.payloads]).toEqual([[[3, 5]], [[4, 5, 6]], [[2, 4, 6]]]);
    expect(await context.stop()).toEqual({ timedOut: false, held: [] });
  });

  test('in a tap behind a durable queue, and a resequencer does too', async () => {
    const [gathered, ordered] = [sink(), sink()];
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .channel(MessageChannels.queue('parts').messageStore(durableStore()))
      .filter(isOdd)
      .wireTap((sf) => sf.aggregate().handle(gathered))
      .wireTap((sf) => sf.resequence().handle(ordered))
      .nullChannel()
      .get();
    const { context, clock } = await timed(flow);
    await context.send(flow, [1, 2, 3]);
    await clock.advance(1000);
    expect([gathered.payloads, ordered.payloads]).toEqual([[[1, 3]], [1, 3]]);
  });

  test('in each of two routes, under ids of their own', async () => {
    const flow = IntegrationFlow.of<number[][]>()
      .split()
      .split()
      .route(isOdd, (r) => r.subFlowMapping(true, (sf) => sf.aggregate()).subFlowMapping(false, (sf) => sf.aggregate()))
      .aggregate((a) => a.id('all').messageStore(durableStore()))
      .get();
    const { context } = await timed(flow);
    expect(await context.sendAndReceive(flow, [[1, 2, 3], [4]])).toEqual([[1, 3], [2], [], [4]]);
  });

  test('behind a durable queue that is shorter than the sequence', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .channel(MessageChannels.queue('parts').messageStore(durableStore()).capacity(2))
      .aggregate()
      .handle(out)
      .get();
    const { context, clock } = await timed(flow);
    await Promise.all([context.send(flow, [1, 2, 3, 4, 5]), clock.advance(1000)]);
    expect(out.payloads).toEqual([[1, 2, 3, 4, 5]]);
  });

  const parts = IntegrationFlow.of<number[][]>().split();
  test.each<[string, { get(): IntegrationFlow<never> }, RegExp]>([
    [
      'two aggregators share parts behind a store',
      parts
        .channel(MessageChannels.queue('q').messageStore(durableStore()))
        .routeToRecipients((r) => r.recipientFlow((sf) => sf.aggregate()).recipientFlow((sf) => sf.aggregate())),
      /cannot share the parts/,
    ],
    [
      'only one route splits again',
      parts
        .route(
          (part) => part.length > 1,
          (r) => r.subFlowMapping(true, (sf) => sf.split()).defaultOutputToParentFlow(),
        )
        .aggregate(),
      /only some of the ways/,
    ],
    [
      'a tap groups by key',
      parts.wireTap((sf) => sf.aggregate((a) => a.correlationStrategy((part) => part.length))),
      /by key on a side branch/,
    ],
    [
      'a tap batches first',
      parts.wireTap((sf) => sf.batch(2, 10).aggregate()),
      /regrouped or copied on its side branch/,
    ],
    [
      'a tap comes after a resequencer',
      parts.resequence().wireTap((sf) => sf.aggregate()),
      /regrouped or copied before that/,
    ],
  ])('or is refused, where %s', async (_shape, builder, text) => {
    await expect(newContext().register(builder.get()).start()).rejects.toThrow(text);
  });

  test('when an inner split is batched', async () => {
    const flow = IntegrationFlow.of<number[][]>().split().split().batch(2, 1000).aggregate().aggregate().get();
    const { context } = await timed(flow);
    expect(await context.sendAndReceive(flow, [[1, 2, 3], [4]])).toEqual([[[1, 2], [3]], [[4]]]);
  });

  test('with each part once, when a delayed release is tried again', async () => {
    let tries = 0;
    const out = sink();
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .delay(10, (d) => d.retryDelay(10))
      .wireTap((sf) => sf.channel(MessageChannels.queue()).handle(() => void (++tries === 1 && boom())))
      .aggregate()
      .handle(out)
      .get();
    const { context, clock } = await timed(flow);
    await context.send(flow, [1, 2]);
    await clock.advance(1000);
    expect(out.payloads).toEqual([[1, 2]]);
  });

  test('whatever the sequenceDetails header holds', async () => {
    const flow = IntegrationFlow.of<number[]>().split().aggregate().get();
    const { context } = await timed(flow);
    for (const sequenceDetails of [null, 7, [null]] as any[]) {
      for (const headers of [{ sequenceDetails }, { sequenceDetails, correlationId: 'c' }])
        expect(await context.sendAndReceive(flow, [1, 2], { headers })).toEqual([1, 2]);
    }
  });

  test('or is refused, where parts are counted and the split may not say how many there are', async () => {
    const flow = IntegrationFlow.of<number[]>()
      .split(
        (all) => all.values(),
        (s) => s.lookahead(false),
      )
      .channel(MessageChannels.queue('parts').messageStore(durableStore()))
      .aggregate()
      .get();
    await expect(newContext().register(flow).start()).rejects.toThrow('Remove lookahead(false)');
  });
});

describe('an aggregator in another flow', () => {
  test('gives up the parts of a failed delivery, so that it is tried again', async () => {
    const [broker, out] = [new Broker<number[]>(), sink()];
    let failures = 0;
    const { context, clock } = await timed(
      IntegrationFlow.from(broker)
        .split()
        .channel(MessageChannels.queue())
        .transform((n) => (n === 2 && failures++ === 0 ? boom() : n))
        .to('parts')
        .get(),
      IntegrationFlow.from('parts').aggregate().handle(out).get(),
    );
    void broker.push('m', [1, 2, 3]);
    await clock.advance(1000);
    await context.idle();
    expect([out.payloads, broker.log]).toEqual([[[1, 2, 3]], ['ack m']]);
  });

  test('lets a failed delivery be tried again, though its group has other members', async () => {
    const [broker, out] = [new Broker<number[]>(), sink()];
    let failures = 0;
    const { clock } = await timed(
      IntegrationFlow.from(broker)
        .split()
        .transform((n) => (n === 3 && failures++ < 2 ? boom() : n))
        .to('parts')
        .get(),
      IntegrationFlow.from('parts')
        .aggregate((a) => a.correlationStrategy(() => 'all').releaseSize(3))
        .handle(out)
        .get(),
    );
    await broker.push('a', [1]);
    void broker.push('b', [2, 3]);
    await clock.advance(1000);
    expect([out.payloads, broker.log]).toEqual([[[1, 2, 3]], ['ack a', 'ack b']]);
  });

  test('keeps a member that nobody would send again', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<number>()
      .wireTap((sf) => sf.channel(MessageChannels.queue()).handle((n) => void (n === 1 && boom())))
      .aggregate((a) => a.correlationStrategy(() => 'all').releaseSize(2))
      .handle(out)
      .get();
    const { context, failures } = await timed(flow);
    await context.send(flow, 1);
    await context.idle();
    expect(failures).toHaveLength(1);
    await context.sendAndWait(flow, 2);
    expect(out.payloads).toEqual([[1, 2]]);
  });

  test("keeps other deliveries' groups", async () => {
    const out = sink();
    const splitting = IntegrationFlow.of<number[]>()
      .split()
      .transform((n) => n || boom())
      .to('parts')
      .get();
    const pairs = IntegrationFlow.from<number>('parts')
      .aggregate((a) => a.correlationStrategy(isOdd).releaseSize(2))
      .handle(out)
      .get();
    const { context } = await timed(splitting, pairs);
    await context.send(splitting, [1]);
    await expect(context.sendAndWait(splitting, [2, 0])).rejects.toThrow('boom');
    await context.sendAndWait(splitting, [3, 4, 6]);
    expect(out.payloads).toEqual([
      [1, 3],
      [4, 6],
    ]);
  });
});
