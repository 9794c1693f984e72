import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageChannels, type MessagingError } from '@sluice/core';
import { boom, durableStore, sink, timed, watch } from './support.js';

describe('a message that comes by again is not taken for a repeat', () => {
  test.each(['mapped', 'named'])('when a %s route sends it back to its own durable queue', async (how) => {
    const out = sink();
    const work = MessageChannels.queue<number>('work').messageStore(durableStore());
    const counted = IntegrationFlow.from(work).transform((n) => n + 1);
    const loop =
      how === 'named'
        ? counted.route((n) => (n < 3 ? 'work' : 'done'))
        : counted.route(
            (n) => n < 3,
            (r) => r.channelMapping(true, 'work').channelMapping(false, 'done'),
          );
    const { context, clock } = await timed(loop.get(), IntegrationFlow.from('done').handle(out).get());
    await context.send(work, 0);
    await clock.advance(1000);
    expect(out.payloads).toEqual([3]);
  });

  test('when a paging loop taps each page into one batch', async () => {
    const out = sink();
    const pages = IntegrationFlow.from<number>('pages')
      .wireTap((sf) =>
        sf
          .split((page) => [`${page}a`, `${page}b`])
          .batch(6, 1000)
          .handle(out),
      )
      .transform((page) => page + 1)
      .filter((page) => page <= 3)
      .to('pages')
      .get();
    const { context } = await timed(pages);
    await context.sendAndWait('pages', 1);
    expect(out.payloads).toEqual([['1a', '1b', '2a', '2b', '3a', '3b']]);
  });

  test('and its ids are the same on a redelivery, the first being its own', async () => {
    const seen = sink();
    const loop = IntegrationFlow.from<number>('loop')
      .transform((n, headers) => (seen(n, headers), n + 1))
      .filter((n) => n < 3)
      .to('loop')
      .get();
    const { context } = await timed(loop);
    await context.send('loop', 0, { id: 'm' });
    await context.send('loop', 0, { id: 'm' });
    const ids = seen.headers.map(({ id }) => id);
    expect([ids[0], new Set(ids).size, ids.slice(3)]).toEqual(['m', 3, ids.slice(0, 3)]);
  });

  test.each([
    ['durable', durableStore],
    ['in-memory', () => new InMemoryStore()],
  ])('when two gateways ask one %s stored queue', async (_kind, store) => {
    const seen = sink();
    const doubler = IntegrationFlow.from(MessageChannels.queue<number>('double').messageStore(store()))
      .transform((n, headers) => (seen(n, headers), n * 2))
      .get();
    const flow = IntegrationFlow.of<number>().gateway('double').gateway('double').get();
    const { context } = await timed(doubler, flow);
    expect(await context.sendAndReceive(flow, 1, { id: 'm' })).toBe(4);
    expect(seen.headers.map(({ id }) => id)).toEqual([expect.stringMatching(/^m./), 'm']);
  });

  test('when a request that a durable aggregator has answered is made again', async () => {
    let tries = 0;
    const flow = IntegrationFlow.of<number[]>()
      .gateway((sf) => sf.split().aggregate((a) => a.id('a').messageStore(durableStore())))
      .transform((parts) => (++tries === 1 ? boom() : parts))
      .get();
    const { context, clock } = await timed(flow);
    await expect(context.sendAndReceive(flow, [1, 2], { id: 'm' })).rejects.toThrow('boom');
    const again = watch(context.sendAndReceive(flow, [1, 2], { id: 'm' }));
    await clock.advance(100);
    expect(again).toEqual({ state: 'resolved', value: [1, 2] });
  });

  test('when one service that taps into a batch is asked twice', async () => {
    const audit = sink();
    const service = IntegrationFlow.from<number>('service')
      .wireTap((sf) => sf.batch(2, 1000).handle(audit))
      .transform((n) => n + 1)
      .get();
    const flow = IntegrationFlow.of<number>().gateway('service').gateway('service').get();
    const { context } = await timed(service, flow);
    expect([await context.sendAndReceive(flow, 1), audit.payloads]).toEqual([3, [[1, 2]]]);
  });

  test.each(['by the context', 'by its channel'])(
    'when an error flow sends it back to a stored queue %s',
    async (how) => {
      const out = sink();
      let tries = 0;
      const work = MessageChannels.queue<number>('work').messageStore(durableStore());
      const failed = IntegrationFlow.from<MessagingError>('errors').transform((error) => error.failedMessage!);
      const { context, clock } = await timed(
        IntegrationFlow.from(work)
          .transform(
            (n) => (++tries < 3 ? boom() : n),
            (e) => e.errorChannel('errors'),
          )
          .handle(out)
          .get(),
        (how === 'by its channel'
          ? failed.to('work')
          : IntegrationFlow.from<MessagingError>('errors').handle((error) => context.send('work', error.failedMessage))
        ).get(),
      );
      await context.send(work, 7);
      await clock.advance(1000);
      expect(out.payloads).toEqual([7]);
    },
  );

  test('when its replyChannel is its own stored queue', async () => {
    const out = sink();
    const work = MessageChannels.queue<number>('work').messageStore(durableStore());
    const { context, clock } = await timed(
      IntegrationFlow.from(work)
        .transform((n) => n + 1)
        .enrichHeaders({ replyChannel: (n) => (n < 3 ? 'work' : 'done') })
        .get(),
      IntegrationFlow.from('done').handle(out).get(),
    );
    await context.send(work, 0);
    await clock.advance(1000);
    expect(out.payloads).toEqual([3]);
  });

  test('when a request is made again under its id', async () => {
    const flow = IntegrationFlow.of<number[]>().split().aggregate().get();
    const { context } = await timed(flow);
    const ask = () => context.sendAndReceive(flow, [1], { id: 'm' });
    expect([await ask(), await ask()]).toEqual([[1], [1]]);
  });

  test('when it is checked in twice', async () => {
    const store = new InMemoryStore();
    const flow = IntegrationFlow.of<string>()
      .claimCheckIn(store)
      .enrichHeaders({ first: (ticket: string) => ticket })
      .transform(() => 'second')
      .claimCheckIn(store)
      .transform((_ticket, headers) => headers.first as string)
      .claimCheckOut(store)
      .get();
    const { context } = await timed(flow);
    expect(await context.sendAndReceive(flow, 'first')).toBe('first');
  });
});

test('a stored group whose requester has gone is set aside, and not released for ever', async () => {
  const flow = IntegrationFlow.of<number[]>()
    .split()
    .delay(500, (d) => d.id('d').messageStore(durableStore()))
    .aggregate((a) => a.id('a').messageStore(durableStore()))
    .get();
  const { context, clock, failures } = await timed(flow);
  const reply = watch(context.sendAndReceive(flow, [1, 2], { timeout: 100 }));
  await clock.advance(600_000);
  expect([reply.value.code, failures.map(({ error }) => error.code)]).toEqual(['REPLY_TIMEOUT', ['NO_DESTINATION']]);
});

test('an error flow can send a message back for another try, a hundred times', async () => {
  let tries = 0;
  const { context } = await timed(
    IntegrationFlow.from<number>('work')
      .handle(
        (failures) => void (++tries <= failures && boom()),
        (e) => e.errorChannel('errors'),
      )
      .get(),
    IntegrationFlow.from<MessagingError>('errors')
      .transform((error) => error.failedMessage!)
      .to('work')
      .get(),
  );
  await context.sendAndWait('work', 5);
  expect(tries).toBe(6);
  tries = 0;
  await expect(context.sendAndWait('work', Infinity)).rejects.toThrow('boom');
  expect(tries).toBe(101);
});
