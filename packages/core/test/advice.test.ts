import { describe, expect, test } from '@jest/globals';
import { Advices, InMemoryStore, IntegrationFlow, MessageChannels, type Advice } from '@sluice/core';
import { boom, failureOf, latch, sink, started, timed, until, watch } from './support.js';

async function advised(work: (payload: any) => unknown, ...advice: Advice[]) {
  const flow = IntegrationFlow.of<any>()
    .handle(work, (e) => e.advice(...advice))
    .get();
  const rig = await timed(flow);
  const start = rig.clock.now();
  return {
    ...rig,
    call: (payload: unknown = 1) => rig.context.sendAndReceive(flow, payload),
    elapsed: () => rig.clock.now() - start,
  };
}

test('advice wraps only its own step, the first one outermost', async () => {
  const calls: string[] = [];
  const noting = (name: string): Advice => ({
    invoke: ({ proceed }) => (calls.push(`${name}(`), [proceed(), calls.push(`)${name}`)][0]),
  });
  const flow = IntegrationFlow.of()
    .transform(
      () => calls.push('step'),
      (e) => e.advice(noting('a'), noting('b')),
    )
    .handle(() => void calls.push('next'))
    .get();
  await (await started(flow)).send(flow, 1);
  expect(calls).toEqual(['a(', 'b(', 'step', ')b', ')a', 'next']);
});

describe('retry', () => {
  test('backs off up to its limit, then recovers', async () => {
    const times: number[] = [];
    const rig = await advised(
      () => (times.push(rig.elapsed()), boom()),
      Advices.retry()
        .maxAttempts(4)
        .backOff(10, 3, 50)
        .recover((error) => (error as Error).message),
    );
    const reply = rig.call();
    await rig.clock.advance(1000);
    expect([times, await reply]).toEqual([[0, 10, 40, 90], 'boom']);
  });

  test('jitter shortens the waits unevenly', async () => {
    const times: number[] = [];
    const rig = await advised(
      () => (times.push(rig.elapsed()), boom()),
      Advices.retry((r) => r.maxAttempts(20).backOff(100, 1).jitter(0.5)),
    );
    watch(rig.call());
    await rig.clock.advance(2000);
    const waits = times.slice(1).map((time, index) => time - times[index]!);
    expect([waits.length, waits.every((wait) => wait >= 49 && wait <= 101), new Set(waits).size > 1]).toEqual([
      19,
      true,
      true,
    ]);
  });

  test.each<[string, object, Advice, number[]]>([
    ['retryIf', {}, Advices.retry().retryIf((error) => error instanceof TypeError), [0]],
    ['retryable: false', { retryable: false }, Advices.retry(), [0]],
    ['retryAfter', { retryAfter: 700 }, Advices.retry().maxAttempts(2), [0, 700]],
  ])('heeds %s', async (_hint, hints, advice, expected) => {
    const times: number[] = [];
    const rig = await advised(
      () => (times.push(rig.elapsed()), Promise.reject(Object.assign(new Error('no'), hints))),
      advice,
    );
    const reply = watch(rig.call());
    await rig.clock.advance(5000);
    expect([times, reply.state]).toEqual([expected, 'rejected']);
  });
});

test('a circuit breaker opens, lets one trial through, and closes on success', async () => {
  const trial = latch<string>();
  let calls = 0;
  const { call, clock } = await advised(
    (work) => (calls++, work()),
    Advices.circuitBreaker().threshold(2).halfOpenAfter(100),
  );
  const codes = [];
  for (let n = 0; n < 3; n++) codes.push((await failureOf(call(boom))).code);
  expect([codes, calls]).toEqual([['STEP_FAILED', 'STEP_FAILED', 'CIRCUIT_OPEN'], 2]);
  await clock.advance(100);
  const trying = call(() => trial.promise);
  expect((await failureOf(call(() => 'eager'))).code).toBe('CIRCUIT_OPEN');
  trial.open('mended');
  expect([await trying, await call(() => 'fine')]).toEqual(['mended', 'fine']);
});

test('a rate limiter spaces calls out, and refuses those that would wait too long', async () => {
  const rig = await advised(() => rig.elapsed(), Advices.rateLimiter(2, 100).maxWait(100));
  const replies = Array.from({ length: 5 }, () => watch(rig.call()));
  await rig.clock.advance(100);
  expect(replies.map(({ value }) => value.code ?? value)).toEqual([0, 0, 100, 100, 'RATE_LIMITED']);
});

test('a timeout fails a slow call, and combines with retry', async () => {
  let calls = 0;
  const { call, clock, failures } = await advised(
    async () => (++calls < 2 ? new Promise(() => undefined) : 'second'),
    Advices.retry(),
    Advices.timeout(50),
  );
  const reply = call();
  await clock.advance(150);
  expect([await reply, failures.map(({ error }) => error.code)]).toEqual(['second', ['TIMEOUT']]);
});

describe('idempotentReceiver', () => {
  const byText = Advices.idempotentReceiver((text: string) => text);

  test('records a key only when everything after the step has succeeded, until it expires', async () => {
    const [out, duplicates] = [sink(), MessageChannels.queue<string>('duplicates')];
    let healthy = false;
    const flow = IntegrationFlow.of<string>()
      .bridge((e) => e.advice(byText.timeToLive(1000).discardChannel(duplicates)))
      .channel(MessageChannels.queue())
      .handle((text, headers) => (healthy ? out(text, headers) : boom()))
      .get();
    const { context, clock } = await timed(flow);
    await expect(context.sendAndWait(flow, 'a')).rejects.toThrow('boom');
    healthy = true;
    await context.sendAndWait(flow, 'a');
    await context.send(flow, 'a');
    expect((await context.receive(duplicates))?.headers.duplicateMessage).toBe(true);
    await clock.advance(1000);
    await context.sendAndWait(flow, 'a');
    expect(out.payloads).toEqual(['a', 'a']);
  });

  test.each([
    [true, 1],
    [false, 2],
  ])(
    'holds off a concurrent duplicate, in this context or another (first succeeds: %s)',
    async (succeeds, expected) => {
      const [store, release] = [new InMemoryStore(), latch()];
      let calls = 0;
      const flow = IntegrationFlow.of<string>()
        .handle(
          async () => void (++calls === 1 && (await release.promise, succeeds || boom())),
          (e) => e.id('once').advice(byText.metadataStore(store)),
        )
        .get();
      const [here, there] = [await started(flow), await started(flow)];
      const sends = Promise.allSettled([here, here, there].map((context) => context.sendAndWait(flow, 'a')));
      await until(() => calls === 1);
      release.open();
      expect([(await sends).filter(({ status }) => status === 'rejected').length, calls]).toEqual([
        expected - 1,
        expected,
      ]);
    },
  );

  test('between a split and its aggregate, a failed group does not use its keys up', async () => {
    let healthy = false;
    const flow = IntegrationFlow.of<string[]>()
      .split()
      .bridge((e) => e.advice(byText))
      .aggregate()
      .transform((all) => (healthy ? all : boom()))
      .get();
    const context = await started(flow);
    await expect(context.sendAndWait(flow, ['a', 'a', 'b'])).rejects.toThrow('boom');
    healthy = true;
    expect(await context.sendAndReceive(flow, ['a', 'a', 'b'])).toEqual(['a', 'b']);
    expect(await context.sendAndReceive(flow, ['b', 'c'])).toEqual(['c']);
  });
});
