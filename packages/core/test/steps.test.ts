import { describe, expect, test } from '@jest/globals';
import {
  IntegrationFlow,
  MessageChannels,
  NoDestinationError,
  ValidationError,
  InMemoryStore,
  type Advice,
} from '@sluice/core';
import { z } from 'zod';
import { boom, failureOf, sink, started, timed, watch } from './support.js';

describe('transform, filter and handle', () => {
  test('synchronous steps have run by the time send returns', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<number>()
      .transform((n) => n + 1)
      .filter((n) => n > 1)
      .handle(out)
      .get();
    const context = await started(flow);
    const sent = [context.send(flow, 0), context.send(flow, 1)];
    expect(out.payloads).toEqual([2]);
    await Promise.all(sent);
  });

  test('null is a payload, and undefined from a transform is a failure', async () => {
    const flow = IntegrationFlow.of<any>()
      .transform(
        (x) => x?.value as unknown,
        (e) => e.id('unwrap'),
      )
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, { value: null })).toBeNull();
    await expect(context.send(flow, {})).rejects.toThrow(/'unwrap' returned undefined/);
  });

  test("with nobody waiting, a final handler's result ends and any other step's fails", async () => {
    const handled = IntegrationFlow.of()
      .handle(() => 1)
      .get();
    const transformed = IntegrationFlow.of()
      .transform(() => 1)
      .get();
    const context = await started(handled, transformed);
    await context.send(handled, 0);
    await expect(context.send(transformed, 0)).rejects.toBeInstanceOf(NoDestinationError);
  });

  test('a result goes to the channel that the replyChannel header names', async () => {
    const replies = MessageChannels.queue('replies');
    const flow = IntegrationFlow.of<number>()
      .transform((n) => n * 2)
      .get();
    const context = await started(flow, replies);
    await context.send(flow, 2, { headers: { replyChannel: 'replies' } });
    expect((await context.receive(replies))?.payload).toBe(4);
  });

  test('a filter can discard and fail, and requiresReply fails an empty result', async () => {
    const rejected = sink();
    const strict = IntegrationFlow.of()
      .filter(
        async () => false,
        (f) => f.discardFlow((sf) => sf.handle(rejected)).throwExceptionOnRejection(),
      )
      .get();
    const silent = IntegrationFlow.of()
      .handle(
        () => undefined,
        (e) => e.requiresReply(),
      )
      .get();
    const context = await started(strict, silent);
    expect((await failureOf(context.send(strict, 1))).code).toBe('REJECTED');
    expect(rejected.payloads).toEqual([1]);
    expect((await failureOf(context.send(silent, 1))).code).toBe('NO_REPLY');
  });

  test('a flow of 10,000 steps does not overflow the stack', async () => {
    let builder = IntegrationFlow.of<number>();
    for (let step = 0; step < 10_000; step++) builder = builder.transform((n) => n + 1);
    const flow = builder.get();
    expect(await (await started(flow)).sendAndReceive(flow, 0)).toBe(10_000);
  });

  test('a builder can be continued in two ways, and to() registers the flow that it names', async () => {
    const double = IntegrationFlow.of<number>()
      .transform((n) => n * 2)
      .get();
    const base = IntegrationFlow.of<number>().transform((n) => n + 1);
    const [plain, doubled] = [base.get(), base.to(double).get()];
    const context = await started(plain, doubled);
    expect([await context.sendAndReceive(plain, 1), await context.sendAndReceive(doubled, 1)]).toEqual([2, 4]);
  });
});

describe('validate', () => {
  test("gives the schema's output, or a failure that says what is wrong", async () => {
    const flow = IntegrationFlow.of()
      .validate(z.object({ count: z.coerce.number().int() }))
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, { count: '3' })).toEqual({ count: 3 });
    const error = await failureOf(context.sendAndReceive(flow, { count: 1.5 }));
    expect(error).toMatchObject({ code: 'INVALID', retryable: false, message: expect.stringContaining('count:') });
    expect(error.cause).toBeInstanceOf(ValidationError);
  });
});

describe('gateway and enrich', () => {
  test("a sub-flow's reply goes on, across a queue, and its failure is the gateway step's to route", async () => {
    const flow = IntegrationFlow.of<number>()
      .gateway(
        (sf) => sf.channel(MessageChannels.queue()).transform((n) => (n < 0 ? boom() : n * 2)),
        (g) => g.errorChannel('rescue'),
      )
      .transform((n) => n + 1)
      .get();
    const context = await started(
      flow,
      IntegrationFlow.from('rescue')
        .transform(() => 'rescued')
        .get(),
    );
    expect(await context.sendAndReceive(flow, 2)).toBe(5);
    expect(await context.sendAndReceive(flow, -1)).toBe('rescued');
  });

  test('a sub-flow that does not answer in time fails its gateway step', async () => {
    const flow = IntegrationFlow.of()
      .gateway(
        (sf) => sf.delay(500),
        (g) => g.id('slow').replyTimeout(100),
      )
      .get();
    const { context, clock } = await timed(flow);
    const reply = watch(context.sendAndReceive(flow, 1));
    await clock.advance(100);
    expect(reply.value).toMatchObject({ code: 'REPLY_TIMEOUT', step: 'slow' });
  });

  test('enrich adds to a copy of the payload', async () => {
    const flow = IntegrationFlow.of<{ user: number }>()
      .enrich((e) =>
        e
          .requestPayload((order) => order.user)
          .requestSubFlow((sf) => sf.transform(async (id) => ({ name: `user ${id}` })))
          .property('name', (user) => user.name)
          .property('checked', true)
          .header('who', (user) => user.name),
      )
      .transform((order, { who }) => ({ ...order, who }))
      .get();
    const order = Object.freeze({ user: 7 });
    expect(await (await started(flow)).sendAndReceive(flow, order)).toEqual({
      user: 7,
      name: 'user 7',
      checked: true,
      who: 'user 7',
    });
  });
});

describe('claim check', () => {
  test('a ticket stands for the payload, which is removed only once its message has succeeded', async () => {
    const store = new InMemoryStore();
    let healthy = false;
    const checkIn = IntegrationFlow.of<{ big: string }>().claimCheckIn(store).get();
    const checkOut = IntegrationFlow.of<string>()
      .claimCheckOut(store, (c) => c.removeMessage())
      .transform((x) => (healthy ? x : boom()))
      .get();
    const context = await started(checkIn, checkOut);
    const ticket = await context.sendAndReceive(checkIn, { big: 'data' });
    await expect(context.sendAndReceive(checkOut, ticket)).rejects.toThrow('boom');
    healthy = true;
    expect(await context.sendAndReceive(checkOut, ticket)).toEqual({ big: 'data' });
    await expect(context.sendAndReceive(checkOut, ticket)).rejects.toThrow(/no message for this ticket/);
  });
});

describe('mistakes in a definition', () => {
  const flow = IntegrationFlow.of<any>();
  test.each<[RegExp, () => unknown]>([
    [/transform\(\) takes a function/, () => flow.transform(undefined as any)],
    [/must return its spec/, () => flow.handle(() => 1, (() => undefined) as any)],
    [/must return its builder/, () => flow.gateway((() => undefined) as any)],
    [/timeout must be a number of milliseconds, 0 or more, but got -1/, () => flow.aggregate((a) => a.timeout(-1))],
    [/capacity must be a whole number/, () => MessageChannels.queue().capacity(0.5)],
    [/cannot set 'id'/, () => flow.enrichHeaders({ id: 'x' })],
    [/from\(\) takes a channel/, () => IntegrationFlow.from(42 as any)],
  ])('%s', (text, define) => expect(define).toThrow(text));
});

test('advice on a step with no function wraps the taking in of its messages', async () => {
  const seen: unknown[] = [];
  const advice: Advice = { invoke: ({ payload, proceed }) => (seen.push(payload), proceed()) };
  const flow = IntegrationFlow.of<number[]>()
    .bridge((e) => e.advice(advice))
    .split()
    .aggregate((a) => a.advice(advice))
    .get();
  expect([await (await started(flow)).sendAndReceive(flow, [1, 2]), seen]).toEqual([
    [1, 2],
    [[1, 2], 1, 2],
  ]);
});

test("a claim check with no store uses its context's memory", async () => {
  const flow = IntegrationFlow.of<string>().claimCheckIn().claimCheckOut().get();
  expect(await (await started(flow)).sendAndReceive(flow, 'large')).toBe('large');
});

test('a publish-subscribe step takes a name and an error channel', async () => {
  const [failed, joined] = [sink(), sink()];
  const flow = IntegrationFlow.of()
    .publishSubscribeChannel((c) =>
      c
        .id('news')
        .errorChannel('errors')
        .subscribe((sf) => sf.handle(() => boom())),
    )
    .get();
  const context = await started(
    flow,
    IntegrationFlow.from('errors').handle(failed).get(),
    IntegrationFlow.from('news').handle(joined).get(),
  );
  await context.sendAndWait(flow, 1);
  expect([failed.payloads.length, joined.payloads]).toEqual([1, [1]]);
});
