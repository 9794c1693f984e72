import { describe, expect, test } from '@jest/globals';
import { Advices, IntegrationFlow, MessageChannels, type MessagingError, type ResequencerSpec } from '@sluice/core';
import { boom, Broker, failureOf, latch, sink, started, timed, watch } from './support.js';

describe('resequence', () => {
  async function resequencing(configure: (r: ResequencerSpec<number>) => ResequencerSpec<number>) {
    const out = sink();
    const flow = IntegrationFlow.of<number>()
      .resequence(configure)
      .handle(async (n, headers) => out(n, headers))
      .get();
    const rig = await timed(flow);
    const send = async (...numbers: number[]) => {
      for (const n of numbers)
        await rig.context.send(flow, n, {
          id: `m${n}`,
          headers: { correlationId: 'c', sequenceNumber: n, sequenceSize: 4 },
        });
    };
    return { ...rig, send, out: out.payloads };
  }

  test('waits for the whole sequence', async () => {
    const { send, out } = await resequencing((r) => r);
    await send(2, 1, 4, 2);
    expect(out).toEqual([]);
    await send(3);
    expect(out).toEqual([1, 2, 3, 4]);
  });

  test('or sends each unbroken run, once', async () => {
    const { send, out, context } = await resequencing((r) => r.releasePartialSequences());
    await send(2, 4, 1, 1);
    expect(out).toEqual([1, 2]);
    await send(3, 2);
    expect(out).toEqual([1, 2, 3, 4]);
    expect(await context.stop()).toEqual({ timedOut: false, held: [] });
  });

  test('gives up on a gap at its timeout', async () => {
    const { send, out, clock } = await resequencing((r) =>
      r.releasePartialSequences().timeout(50).sendPartialResultOnExpiry(),
    );
    await send(4, 1, 3);
    await clock.advance(50);
    expect(out).toEqual([1, 3, 4]);
    expect((await failureOf(send(2))).code).toBe('LATE');
  });

  test.each([false, true])(
    'after a split it gets over filtered parts, and an aggregator can follow (partial: %s)',
    async (partial) => {
      const seen = sink();
      const flow = IntegrationFlow.of<number[]>()
        .split()
        .delay((ms) => ms)
        .filter((ms) => ms !== 20)
        .resequence((r) => r.releasePartialSequences(partial))
        .wireTap((sf) => sf.handle(seen))
        .aggregate()
        .get();
      const { context, clock } = await timed(flow);
      const reply = context.sendAndReceive(flow, [30, 20, 40, 10]);
      await clock.advance(40);
      expect([await reply, seen.payloads]).toEqual(Array(2).fill([30, 40, 10]));
    },
  );
});

describe('batch', () => {
  test('goes by size or time, holds its sources until it is handled, and is flushed by stop', async () => {
    const [broker, out] = [new Broker<number>(), sink()];
    const { context, clock } = await timed(IntegrationFlow.from(broker).batch(3, 100).handle(out).get());
    for (const n of [1, 2, 3, 4]) await broker.push(`${n}`, n);
    expect(broker.log).toEqual(['ack 1', 'ack 2', 'ack 3']);
    await clock.advance(100);
    await broker.push('5', 5);
    await context.stop();
    expect(out.payloads).toEqual([[1, 2, 3], [4], [5]]);
    expect(broker.log).toHaveLength(5);
  });

  test('does not wait once its source has ended', async () => {
    const out = sink();
    const { context } = await timed(
      IntegrationFlow.from([1, 2, 3])
        .channel(MessageChannels.queue())
        .batch(2, 60_000)
        .batch(5, Infinity)
        .handle(out)
        .get(),
    );
    await context.idle();
    expect(out.payloads).toEqual([[[1, 2], [3]]]);
  });

  test('between a split and its aggregate, it keeps to one message, and ends with it', async () => {
    const flow = IntegrationFlow.of<number[]>()
      .split()
      .batch(2, 10)
      .transform((pair) => pair.join(''))
      .aggregate()
      .get();
    const { context } = await timed(flow);
    expect(await Promise.all([[1, 2, 3], [4], []].map((parts) => context.sendAndReceive(flow, parts)))).toEqual([
      ['12', '3'],
      ['4'],
      [],
    ]);
  });
});

describe('barrier', () => {
  const waiting = IntegrationFlow.of<string>()
    .barrier(100, (b) => b.id('gate').correlationStrategy((text) => text[0]))
    .get();
  const releasing = IntegrationFlow.of<unknown>()
    .trigger('gate', (t) => t.correlationStrategy(() => 'a'))
    .get();

  test('pairs a request with its trigger, whichever comes first', async () => {
    const { context } = await timed(waiting, releasing);
    const first = context.sendAndReceive(waiting, 'a1');
    await expect(context.send(waiting, 'a2')).rejects.toThrow(/already holds a request/);
    await context.send(releasing, 'go');
    await context.send(releasing, 'early');
    expect([await first, await context.sendAndReceive(waiting, 'a3')]).toEqual([
      ['a1', 'go'],
      ['a3', 'early'],
    ]);
  });

  test('fails a request at the timeout, or when the trigger is an error', async () => {
    const { context, clock } = await timed(waiting, releasing);
    const [refused, lonely] = [
      watch(context.sendAndReceive(waiting, 'a')),
      watch(context.sendAndReceive(waiting, 'b')),
    ];
    await context.send(releasing, new Error('declined')).catch(() => undefined);
    await clock.advance(100);
    expect([refused.value.cause.message, lonely.value.code]).toEqual(['declined', 'EXPIRED']);
  });
});

describe('scatterGather', () => {
  const quotes = (gatherer?: (a: any) => any) =>
    IntegrationFlow.of<number>()
      .scatterGather(
        (s) =>
          s
            .recipientFlow((sf) => sf.delay(50).transform(() => 'slow'))
            .recipientFlow((sf) => sf.transform(() => 'quick'))
            .recipientFlow((sf) => sf.filter(() => false)),
        gatherer,
      )
      .get();

  test('runs its recipients at once', async () => {
    const [a, b] = [latch(), latch()];
    const flow = IntegrationFlow.of()
      .scatterGather((s) =>
        s
          .recipientFlow((sf) => sf.handle(() => (a.open(), b.promise.then(() => 'a'))))
          .recipientFlow((sf) => sf.handle(() => (b.open(), a.promise.then(() => 'b')))),
      )
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, 0)).toEqual(['a', 'b']);
  });

  test.each<[string, any, unknown]>([
    ['gives results in recipient order', undefined, ['slow', 'quick']],
    ['gives what it has at the timeout, if asked', (a: any) => a.timeout(20).sendPartialResultOnExpiry(), ['quick']],
    ['otherwise fails at the timeout', (a: any) => a.timeout(20), expect.objectContaining({ code: 'EXPIRED' })],
    ['can take the first result', (a: any) => a.releaseSize(1), ['quick']],
  ])('%s', async (_name, gatherer, expected) => {
    const flow = quotes(gatherer);
    const { context, clock } = await timed(flow);
    const reply = watch(context.sendAndReceive(flow, 1));
    await clock.advance(50);
    expect(reply.value).toEqual(expected);
    expect((await context.stop()).held).toEqual([]);
  });

  test("a recipient's failure fails the message, unless the error channel gives a substitute", async () => {
    const flowWith = (more: (s: any) => any) =>
      IntegrationFlow.of()
        .scatterGather((s) =>
          more(s)
            .recipientFlow((sf: any) => sf.transform(() => boom()))
            .recipientFlow((sf: any) => sf.transform(() => 1)),
        )
        .get();
    const [strict, lenient] = [flowWith((s) => s), flowWith((s) => s.errorChannel('substitutes'))];
    const context = await started(
      strict,
      lenient,
      IntegrationFlow.from('substitutes')
        .transform(() => 0)
        .get(),
    );
    await expect(context.sendAndReceive(strict, 1)).rejects.toThrow('boom');
    expect(await context.sendAndReceive(lenient, 1)).toEqual([0, 1]);
  });
});

describe('delay', () => {
  test('takes milliseconds, a numeric string or a date, and the default for anything else', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<[string, any]>()
      .delay(
        ([, delay]) => (delay === 'throw' ? boom() : delay),
        (d) => d.defaultDelay(25),
      )
      .handle(([name], h) => out(name, h))
      .get();
    const { context, clock } = await timed(flow);
    const delays = {
      date: new Date(clock.now() + 30),
      text: '20',
      none: null,
      nonsense: 'soon',
      thrown: 'throw',
      number: 10,
      past: -1,
    };
    for (const entry of Object.entries(delays)) await context.send(flow, entry);
    expect(out.payloads).toEqual(['past']);
    expect(context.graph().nodes.find((node) => node.type === 'delay')!.delayed).toBe(6);
    await clock.advance(30);
    expect(out.payloads).toEqual(['past', 'number', 'text', 'none', 'nonsense', 'thrown', 'date']);
  });

  test('a bad delay can be made a failure', async () => {
    const flow = IntegrationFlow.of()
      .delay(
        () => 'soon',
        (d) => d.ignoreExpressionFailures(false),
      )
      .nullChannel()
      .get();
    await expect((await started(flow)).send(flow, 1)).rejects.toThrow(/no delay/);
  });

  test('a delay of months is not cut short', async () => {
    const [out, months] = [sink(), 100 * 86_400_000];
    const flow = IntegrationFlow.of().delay(months).handle(out).get();
    const { context, clock } = await timed(flow);
    await context.send(flow, 1);
    await clock.advance(months - 1);
    expect(out.payloads).toEqual([]);
    await clock.advance(1);
    expect(out.payloads).toEqual([1]);
  });

  test('a failed release is tried again, and then its origin hears of it', async () => {
    const times: number[] = [];
    const flow = IntegrationFlow.of()
      .delay(10, (d) => d.maxAttempts(3).retryDelay(100))
      .handle(() => (times.push(clock.now() - start), boom()))
      .get();
    const { context, clock } = await timed(flow);
    const start = clock.now();
    const outcome = watch(context.sendAndWait(flow, 1));
    await clock.advance(1000);
    expect([times, outcome.state]).toEqual([[10, 110, 210], 'rejected']);
  });

  test('the error channel sees each failed try, and ends the tries by ending normally', async () => {
    const attempts: unknown[] = [];
    const flow = IntegrationFlow.of()
      .delay(10, (d) => d.retryDelay(10).delayedMessageErrorChannel('late'))
      .handle(() => boom())
      .get();
    const errors = IntegrationFlow.from<MessagingError>('late')
      .handle((error, { deliveryAttempt }) => (attempts.push(deliveryAttempt) < 2 ? Promise.reject(error) : undefined))
      .get();
    const { context, clock } = await timed(flow, errors);
    const outcome = watch(context.sendAndWait(flow, 1));
    await clock.advance(1000);
    expect([attempts, outcome.state]).toEqual([[1, 2], 'resolved']);
  });

  test('advice wraps the release', async () => {
    let calls = 0;
    const flow = IntegrationFlow.of()
      .delay(10, (d) => d.maxAttempts(1).advice(Advices.retry()))
      .transform(() => (++calls < 3 ? boom() : 'done'))
      .get();
    const { context, clock } = await timed(flow);
    const reply = context.sendAndReceive(flow, 1);
    await clock.advance(1000);
    expect(await reply).toBe('done');
  });
});
