import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, Pollers, type PollerSpec } from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import { range, Subject } from 'rxjs';
import { boom, Broker, latch, newContext, sink, started, timed, until } from './support.js';

describe('pollers', () => {
  /** The times of the polls in the first second, when handling takes 30 ms. */
  async function pollTimes(poller: PollerSpec) {
    const clock = new VirtualClock();
    const [start, times] = [clock.now(), [] as number[]];
    const flow = IntegrationFlow.fromSupplier(
      () => times.push(clock.now() - start),
      (e) => e.poller(poller),
    )
      .handle(() => new Promise<void>((resolve) => clock.setTimer(resolve, 30)))
      .get();
    await newContext({ clock }).register(flow).start();
    await clock.advance(990);
    return times;
  }

  test('a fixed delay counts from the end of a poll, and a fixed rate from its start', async () => {
    expect(await pollTimes(Pollers.fixedDelay(300))).toEqual([0, 330, 660, 990]);
    expect(await pollTimes(Pollers.fixedRate(400, 50).maxMessagesPerPoll(2))).toEqual([50, 80, 450, 480, 850, 880]);
  });

  test('cron follows its time zone across a change of the clocks', async () => {
    const clock = new VirtualClock();
    await clock.advance(Date.parse('2090-03-25T00:00Z') - clock.now());
    const out = sink();
    const flow = IntegrationFlow.fromSupplier(
      () => new Date(clock.now()).toISOString(),
      (e) => e.poller(Pollers.cron('0 0 9 * * ?', 'Europe/Berlin')),
    )
      .handle(out)
      .get();
    await newContext({ clock }).register(flow).start();
    await clock.advance(2 * 86_400_000);
    expect(out.payloads).toEqual(['2090-03-25T08:00:00.000Z', '2090-03-26T07:00:00.000Z']);
    expect(() => Pollers.cron('61 * * * *')).toThrow(/cannot use '61/);
  });

  test('a supplier needs a poller of its own or a default, and survives its own failures', async () => {
    const [out, clock, values] = [sink(), new VirtualClock(), [1, undefined, 'throw', 2]];
    const flow = IntegrationFlow.fromSupplier(() =>
      values[0] === 'throw' ? boom(values.shift() as string) : values.shift(),
    )
      .handle(out)
      .get();
    await expect(newContext().register(flow).start()).rejects.toThrow(/needs a poller/);
    await newContext({ clock, defaultPoller: Pollers.fixedDelay(10) })
      .register(flow)
      .start();
    await clock.advance(100);
    expect(out.payloads).toEqual([1, 2]);
  });
});

describe('transactions', () => {
  test('commit listeners follow settlement, and a failing beforeCommit rolls back', async () => {
    const [broker, events] = [new Broker<string>(false), [] as string[]];
    const note = (moment: string) => (text: string) => void events.push(`${moment} ${text}`);
    const source = broker
      .beforeCommit(note('before'))
      .beforeCommit((text) => text === 'vetoed' && boom())
      .afterCommit('committed')
      .afterRollback(note('rollback'));
    const flow = IntegrationFlow.from(source)
      .channel(MessageChannels.queue())
      .handle((text) => (text === 'bad' ? boom() : note('handled')(text)))
      .get();
    const context = await started(flow, IntegrationFlow.from<string>('committed').handle(note('after')).get());
    for (const text of ['ok', 'bad', 'vetoed'])
      await Promise.resolve(broker.push(text, text)).then(() => context.idle());
    expect(events).toEqual([
      'handled ok',
      'before ok',
      'after ok',
      'rollback bad',
      'handled vetoed',
      'before vetoed',
      'rollback vetoed',
    ]);
    expect(broker.log).toEqual(['ack ok', 'dead bad', 'dead vetoed']);
  });

  test("a poll runs inside the user's transaction until its message has settled", async () => {
    const [events, values] = [[] as string[], ['ok', 'bad']];
    const transaction = async (work: () => Promise<void>) => {
      events.push('begin');
      await work().then(
        () => events.push('commit'),
        (error) => (events.push('rollback'), Promise.reject(error)),
      );
    };
    const flow = IntegrationFlow.fromSupplier(
      () => (events.push('poll'), values.shift()),
      (e) => e.poller(Pollers.fixedDelay(100).transactional(transaction)).afterCommit(() => events.push('after')),
    )
      .channel(MessageChannels.queue())
      .handle((text) => void (text === 'bad' ? boom() : events.push(text)))
      .get();
    const { clock } = await timed(flow);
    await clock.advance(200);
    expect(events).toEqual([
      'begin',
      'poll',
      'ok',
      'commit',
      'after',
      'begin',
      'poll',
      'rollback',
      'begin',
      'poll',
      'commit',
    ]);
  });
});

describe('pacing', () => {
  test('lanes run one message at a time, and the rest share the concurrency', async () => {
    const [broker, seen, release] = [new Broker<string>(), sink(), latch()];
    const context = await started(
      IntegrationFlow.from(broker.concurrency(2))
        .handle((text, h) => (seen(text, h), release.promise))
        .get(),
    );
    for (const text of ['a1', 'a2', 'b1']) void broker.push(text, text, { lane: text[0] });
    for (const text of ['x', 'y', 'z']) void broker.push(text, text);
    expect(seen.payloads).toEqual(['a1', 'b1', 'x', 'y']);
    release.open();
    await context.idle();
    expect(broker.log).toHaveLength(6);
  });

  test('a source pauses at maxUnsettled, and warns of the step that holds its messages', async () => {
    let read = 0;
    const numbers = (function* () {
      for (;;) yield read++;
    })();
    const parked = MessageChannels.queue('parked');
    const { context, clock, logger } = await timed(
      IntegrationFlow.from(numbers, (e) => e.maxUnsettled(5))
        .channel(parked)
        .get(),
    );
    await until(() => read === 5);
    await clock.advance(5000);
    expect([read, logger.lines]).toEqual([5, [expect.stringContaining("'parked' holds 5 messages")]]);
    await context.receive(parked);
    await until(() => read === 6);
  });

  test('an endless synchronous source lets timers run, and is closed by stop', async () => {
    let [handled, closed] = [0, false];
    const numbers = (function* () {
      try {
        for (;;) yield 1;
      } finally {
        closed = true;
      }
    })();
    const context = await started(
      IntegrationFlow.from(numbers)
        .handle(() => void handled++)
        .get(),
    );
    await until(() => handled > 1000);
    expect([await context.stop(), closed]).toEqual([{ timedOut: false, held: [] }, true]);
  });
});

describe('reactive sources and sinks', () => {
  test.each<[string, () => any]>([
    [
      'an async generator',
      async function* () {
        yield* [1, 2, 3];
      },
    ],
    ['a Node stream', () => Readable.from([1, 2, 3])],
    ['a web stream', () => Readable.toWeb(Readable.from([1, 2, 3]))],
    ['an Observable', () => range(1, 3)],
  ])('%s goes in, and an async iterable comes out', async (_kind, create) => {
    const flow = IntegrationFlow.from(create() as AsyncIterable<number>)
      .transform((n) => n * 2)
      .toAsyncIterable();
    await started(flow);
    const out = [];
    for await (const n of flow) out.push(n);
    expect(out).toEqual([2, 4, 6]);
  });

  test('stop lets go of a source that is silent', async () => {
    const [subject, stream] = [new Subject<number>(), new Readable({ read() {} })];
    const context = await started(
      IntegrationFlow.from(subject).nullChannel().get(),
      IntegrationFlow.from(stream).nullChannel().get(),
    );
    expect((await context.stop()).timedOut).toBe(false);
    expect([subject.observed, stream.destroyed]).toEqual([false, true]);
  });

  test("a reader's demand reaches the source, and leaving the loop closes it", async () => {
    let [read, closed] = [0, false];
    const flow = IntegrationFlow.from(
      (function* () {
        try {
          for (;;) yield ++read;
        } finally {
          closed = true;
        }
      })(),
    ).toAsyncIterable();
    const context = await started(flow);
    for await (const n of flow) if (n === 3) break;
    await context.idle();
    expect([read <= 4, closed]).toEqual([true, true]);
  });

  test('a message is acknowledged only once its reader asks for the next', async () => {
    const broker = new Broker<number>();
    const flow = IntegrationFlow.from(broker).toAsyncIterable();
    const context = await started(flow);
    for (const n of [1, 2]) void broker.push(`${n}`, n);
    await expect(
      (async () => {
        for await (const n of flow) if (n === 2) boom();
      })(),
    ).rejects.toThrow('boom');
    await context.idle();
    expect(broker.log).toEqual(['ack 1', 'abandon 2']);
  });

  const pairs = async function* (values: AsyncIterable<number>) {
    const pair: number[] = [];
    for await (const n of values) if (pair.push(n < 0 ? boom() : n) === 2) yield pair.splice(0);
    if (pair.length > 0) yield pair;
  };

  test('fluxTransform holds its inputs until their output is done, survives a failure, and ends with the input', async () => {
    const [broker, out] = [new Broker<number>(false), sink()];
    const context = await started(IntegrationFlow.from(broker).fluxTransform(pairs).handle(out).get());
    for (const n of [1, 2, 3]) await broker.push(`${n}`, n);
    await context.idle();
    expect(broker.log).toEqual(['ack 1', 'ack 2']);
    for (const n of [-1, 5]) await broker.push(`${n}`, n);
    await context.stop();
    expect([out.payloads, broker.log.slice(2)]).toEqual([
      [[1, 2], [5]],
      ['dead 3', 'dead -1', 'ack 5'],
    ]);
  });

  test('the end of a finite source passes through fluxTransform to a reader', async () => {
    const flow = IntegrationFlow.from([1, 2, 3]).fluxTransform(pairs).toAsyncIterable();
    await started(flow);
    expect(await Readable.from(flow).toArray()).toEqual([[1, 2], [3]]);
  });

  test('a flow serves as a stream Transform', async () => {
    const flow = IntegrationFlow.of<number>()
      .filter((n) => n !== 2)
      .transform(async (n) => n * 10)
      .get();
    const context = await started(flow);
    expect(await Readable.from([1, 2, 3]).pipe(context.asTransform(flow)).toArray()).toEqual([10, 30]);
  });
});
