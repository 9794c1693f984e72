import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageBuilder, MessageChannels, type MessagingError } from '@sluice/core';
import { of } from 'rxjs';
import { boom, Broker, latch, sink, started, timed, until } from './support.js';

const openGroups = (context: Awaited<ReturnType<typeof started>>) =>
  context.graph().nodes.reduce((sum, node) => sum + (node.openGroups ?? 0), 0);

describe('split', () => {
  const letters = function* () {
    yield* 'abc';
  };

  test.each<[string, () => unknown]>([
    ['a generator', letters],
    ['a set', () => new Set('abc')],
    [
      'an async generator',
      async function* () {
        yield* letters();
      },
    ],
    ['a stream', () => Readable.from(letters())],
    ['an Observable', () => of('a', 'b', 'c')],
  ])('%s of unknown size is aggregated once it ends', async (_kind, parts) => {
    const seen = sink();
    const flow = IntegrationFlow.of()
      .split(parts)
      .wireTap((sf) => sf.handle(seen))
      .aggregate()
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, 0)).toEqual(['a', 'b', 'c']);
    expect(seen.headers.at(-1)).toMatchObject({ sequenceNumber: 3, sequenceSize: 3 });
  });

  test('each part has its own id, the inherited headers and only its own additions', async () => {
    const out = sink();
    const partOf = (n: number) =>
      n % 3 === 0
        ? MessageBuilder.withPayload(n)
            .setHeader(`mod${n % 2}`, n)
            .build()
        : n;
    const flow = IntegrationFlow.of()
      .split(() => Array.from({ length: 2100 }, (_, index) => partOf(index + 1)))
      .handle(out)
      .get();
    await (await started(flow)).send(flow, 0, { id: 'm', headers: { tenant: 't' } });
    const { timestamp } = out.headers[0]!;
    expect(out.headers).toEqual(
      out.payloads.map((n) => ({
        id: `m.${n}`,
        timestamp,
        tenant: 't',
        correlationId: 'm',
        sequenceNumber: n,
        sequenceSize: 2100,
        ...(n % 3 === 0 && { [`mod${n % 2}`]: n }),
      })),
    );
  });

  test('strings stay whole unless delimiters are given', async () => {
    const whole = IntegrationFlow.of<string>().split().aggregate().get();
    const cut = IntegrationFlow.of<string>()
      .split(undefined, (s) => s.delimiters(',;'))
      .aggregate()
      .get();
    const context = await started(whole, cut);
    expect(await context.sendAndReceive(whole, 'a,b')).toEqual(['a,b']);
    expect(await context.sendAndReceive(cut, 'a,b;;c')).toEqual(['a', 'b', 'c']);
  });

  test.each([
    [true, 2],
    [false, 1],
  ])('with lookahead %s it has read %i while the first part is at work', async (lookahead, expected) => {
    let read = 0;
    const [entered, release] = [latch(), latch()];
    const flow = IntegrationFlow.of()
      .split(
        function* () {
          while (read < 5) yield ++read;
        },
        (s) => s.lookahead(lookahead),
      )
      .handle(() => (entered.open(), release.promise))
      .get();
    const sending = (await started(flow)).send(flow, 0);
    await entered.promise;
    expect(read).toBe(expected);
    release.open();
    await sending;
  });

  test('a failure ends the split and closes its iterator', async () => {
    let closed = false;
    const out = sink();
    const flow = IntegrationFlow.of()
      .split(function* () {
        try {
          yield* [1, 2, 3, 4, 5];
        } finally {
          closed = true;
        }
      })
      .handle((n, headers) => (n === 2 ? boom() : out(n, headers)))
      .get();
    await expect((await started(flow)).send(flow, 0)).rejects.toThrow('boom');
    expect([out.payloads, closed]).toEqual([[1], true]);
  });

  test('an iterator that breaks off never passes for a complete group', async () => {
    const out = sink();
    const flow = IntegrationFlow.of()
      .split(async function* () {
        yield* [1, 2];
        boom();
      })
      .aggregate()
      .handle(out)
      .get();
    const context = await started(flow);
    await expect(context.sendAndWait(flow, 0)).rejects.toThrow('boom');
    expect([out.payloads, openGroups(context)]).toEqual([[], 0]);
  });
});

describe.each([
  ['straight', false],
  ['across a queue', true],
])('split, then aggregate, %s', (_way, queued) => {
  const split = () => {
    const parts = IntegrationFlow.of<number[]>().split();
    return queued ? parts.channel(MessageChannels.queue().capacity(2).concurrency(3)) : parts;
  };

  test('a filter does not starve the aggregator', async () => {
    const flow = split()
      .filter((n) => n % 2 === 0)
      .aggregate()
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, [1, 2, 3, 4])).toEqual([2, 4]);
    expect(await context.sendAndReceive(flow, [1, 3])).toEqual([]);
  });

  test('a part that a handler ends, or whose failure is handled, is accounted for', async () => {
    const errors = sink<MessagingError>();
    const flow = split()
      .handle(
        (n) => (n === 1 ? undefined : n === 2 ? boom() : n),
        (e) => e.errorChannel('errors'),
      )
      .aggregate()
      .get();
    const context = await started(flow, IntegrationFlow.from<MessagingError>('errors').handle(errors).get());
    expect(await context.sendAndReceive(flow, [1, 2, 3])).toEqual([3]);
    expect(errors.payloads.map((error) => error.failedMessage?.payload)).toEqual([2]);
  });

  test('an unhandled failure gives the group up, and the same message can then succeed', async () => {
    let healthy = false;
    const flow = split()
      .transform((n) => (n === 2 && !healthy ? boom() : n))
      .aggregate()
      .get();
    const context = await started(flow);
    await expect(context.sendAndWait(flow, [1, 2, 3], { id: 'm' })).rejects.toThrow('boom');
    expect(openGroups(context)).toBe(0);
    healthy = true;
    expect(await context.sendAndReceive(flow, [1, 2, 3], { id: 'm' })).toEqual([1, 2, 3]);
  });

  test('a correlationStrategy groups the parts of each message', async () => {
    const out = sink();
    const flow = split()
      .aggregate((a) => a.correlationStrategy((n) => n % 2).outputProcessor((g) => [g.key, g.payloads]))
      .handle(out)
      .get();
    const context = await started(flow);
    for (const parts of [[1, 2, 3], [5]]) await context.sendAndWait(flow, parts);
    expect(out.payloads).toEqual([
      [1, [1, 3]],
      [0, [2]],
      [1, [5]],
    ]);
  });

  test('nested splits restore the outer sequence', async () => {
    const flow = split()
      .split((n) => Array.from({ length: n }, (_, index) => index))
      .aggregate()
      .aggregate()
      .transform((all, headers) => [all, headers.correlationId])
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, [2, 0, 1], { headers: { correlationId: 'mine' } })).toEqual(
      [[[0, 1], [], [0]], 'mine'],
    );
  });
});

describe('split, then aggregate', () => {
  test('an empty split replies at once, and its discard channel gets the original', async () => {
    const empties = sink();
    const flow = IntegrationFlow.of<number[]>()
      .split(undefined, (s) => s.discardFlow((sf) => sf.handle(empties)))
      .aggregate()
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, [])).toEqual([]);
    expect(empties.payloads).toEqual([[]]);
  });

  test('parts that overtake each other come out in sequence order', async () => {
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .delay((ms) => ms)
      .aggregate()
      .get();
    const { context, clock } = await timed(flow);
    const reply = context.sendAndReceive(flow, [30, 10, 0, 20]);
    await clock.advance(30);
    expect(await reply).toEqual([30, 10, 0, 20]);
  });

  test("a source is acknowledged only after the aggregate's handler", async () => {
    const [broker, release, entered] = [new Broker<number[]>(), latch(), latch()];
    await started(
      IntegrationFlow.from(broker)
        .split()
        .channel(MessageChannels.queue())
        .aggregate()
        .handle(() => (entered.open(), release.promise))
        .get(),
    );
    await broker.push('m', [1, 2]);
    await entered.promise;
    expect(broker.log).toEqual([]);
    release.open();
    await until(() => expect(broker.log).toEqual(['ack m']));
  });

  test('an aggregator in another flow goes by count', async () => {
    const splitting = IntegrationFlow.of<number[]>().split().channel('parts').get();
    const context = await started(splitting, IntegrationFlow.from('parts').aggregate().get());
    expect(await context.sendAndReceive(splitting, [1, 2, 3])).toEqual([1, 2, 3]);
  });
});
