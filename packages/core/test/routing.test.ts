import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, type MessagingError } from '@sluice/core';
import { boom, failureOf, sink, started } from './support.js';

describe('route', () => {
  test('sub-flows rejoin, and the default takes the rest', async () => {
    const flow = IntegrationFlow.of<number>()
      .route(
        async (n) => n % 3,
        (r) =>
          r
            .subFlowMapping(0, (sf) => sf.transform(() => 'fizz'))
            .subFlowMapping(
              1,
              IntegrationFlow.of<number>()
                .transform((n) => -n)
                .get(),
            )
            .defaultOutputToParentFlow(),
      )
      .transform(String)
      .get();
    const context = await started(flow);
    expect(await Promise.all([3, 4, 5].map((n) => context.sendAndReceive(flow, n)))).toEqual(['fizz', '-4', '5']);
  });

  test('routes on a property', async () => {
    type Shape = { kind: 'square'; side: number } | { kind: 'line'; length: number };
    const lines = MessageChannels.queue<Shape>('lines');
    const flow = IntegrationFlow.of<Shape>()
      .route('kind', (r) =>
        r.subFlowMapping('square', (sf) => sf.transform((s) => s.side ** 2)).channelMapping('line', lines),
      )
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, { kind: 'square', side: 3 })).toBe(9);
    await context.send(flow, { kind: 'line', length: 1 });
    expect((await context.receive(lines))?.payload.kind).toBe('line');
  });

  test('with no mappings it takes channels, names and lists of them', async () => {
    const [a, b] = [MessageChannels.queue('a'), MessageChannels.queue('b')];
    const flow = IntegrationFlow.of<any>()
      .route((to) => to as string)
      .get();
    const context = await started(flow, a, b);
    for (const to of ['a', b, ['a', b]]) await context.send(flow, to);
    expect(
      context
        .graph()
        .nodes.filter((node) => node.depth !== undefined)
        .map((node) => node.depth),
    ).toEqual([2, 2]);
    await expect(context.send(flow, ['a', 'nowhere'])).rejects.toThrow(/'nowhere', which does not exist/);
  });

  test('with mappings a key is never taken for a channel name', async () => {
    const admin = sink();
    const flow = IntegrationFlow.of<string>()
      .route(
        (key) => key,
        (r) => r.id('router').channelMapping('ok', 'nullChannel'),
      )
      .get();
    const context = await started(flow, IntegrationFlow.from('admin').handle(admin).get());
    expect(await failureOf(context.send(flow, 'admin'))).toMatchObject({ code: 'UNROUTABLE', step: 'router' });
    expect(admin.payloads).toEqual([]);
  });

  test('routeByException takes the deepest cause, then the most specific class', async () => {
    class Outage extends Error {}
    class Blackout extends Outage {}
    const flow = IntegrationFlow.of<Error>()
      .handle(
        (error) => Promise.reject(error),
        (e) => e.errorChannel('failures'),
      )
      .get();
    const failures = IntegrationFlow.from<MessagingError>('failures')
      .routeByException((r) =>
        r
          .subFlowMapping(Outage, (sf) => sf.transform(() => 'outage'))
          .subFlowMapping(Blackout, (sf) => sf.transform(() => 'blackout'))
          .defaultSubFlowMapping((sf) => sf.transform(() => 'other')),
      )
      .get();
    const context = await started(flow, failures);
    const thrown = [new Outage('', { cause: new Blackout() }), new Outage(), new Error()];
    expect(await Promise.all(thrown.map((error) => context.sendAndReceive(flow, error)))).toEqual([
      'blackout',
      'outage',
      'other',
    ]);
  });
});

describe('fan-out', () => {
  test('routeToRecipients sends to each that accepts, and fails a message that none does', async () => {
    const [big, even] = [sink(), sink()];
    const flow = IntegrationFlow.of<number>()
      .routeToRecipients((r) =>
        r
          .recipient('big', (n) => n > 2)
          .recipientFlow(
            (sf) => sf.handle(even),
            async (n) => n % 2 === 0,
          ),
      )
      .get();
    const context = await started(flow, IntegrationFlow.from('big').handle(big).get());
    for (const n of [2, 3, 4]) await context.send(flow, n);
    expect([big.payloads, even.payloads]).toEqual([
      [3, 4],
      [2, 4],
    ]);
    expect((await failureOf(context.send(flow, 1))).code).toBe('UNROUTABLE');
  });

  test('applySequence lets an aggregator gather the copies', async () => {
    const flow = IntegrationFlow.of<number>()
      .routeToRecipients((r) =>
        r
          .applySequence()
          .recipientFlow((sf) => sf.transform((n) => n + 1))
          .recipientFlow((sf) => sf.transform((n) => n * 10)),
      )
      .aggregate()
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, 2)).toEqual([3, 20]);
  });

  test("subscribers run in order, and the reply is the main flow's", async () => {
    const order: string[] = [];
    const flow = IntegrationFlow.of()
      .publishSubscribeChannel((c) =>
        c.subscribe((sf) => sf.handle(async () => order.push('a'))).subscribe((sf) => sf.handle(() => order.push('b'))),
      )
      .transform(() => (order.push('main'), 'reply'))
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, 1)).toBe('reply');
    expect(order).toEqual(['a', 'b', 'main']);
  });

  test("a subscriber's failure skips the rest, unless failures are ignored", async () => {
    const out = sink();
    const flowWith = (ignore: boolean) =>
      IntegrationFlow.of()
        .publishSubscribeChannel((c) =>
          c
            .ignoreFailures(ignore)
            .subscribe((sf) => sf.handle(() => boom()))
            .subscribe((sf) => sf.handle(out)),
        )
        .get();
    const [strict, lenient] = [flowWith(false), flowWith(true)];
    const context = await started(strict, lenient);
    await expect(context.send(strict, 1)).rejects.toThrow('boom');
    await context.send(lenient, 2);
    expect(out.payloads).toEqual([2]);
  });

  test('a message settles only when its wire tap has, and the tap gives no reply', async () => {
    const audit = MessageChannels.queue<number>('audit');
    const flow = IntegrationFlow.of<number>()
      .wireTap(audit, (w) => w.selector((n) => n > 0))
      .handle((n) => n)
      .get();
    const context = await started(flow);
    await context.sendAndWait(flow, 0);
    let settled = false;
    const waiting = context.sendAndWait(flow, 1).then(() => (settled = true));
    await context.idle();
    expect(settled).toBe(false);
    expect((await context.receive(audit))?.payload).toBe(1);
    await waiting;
  });
});
