import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, type AggregatorSpec, type MessagingError } from '@sluice/core';
import { boom, Broker, failureOf, sink, timed, until, watch } from './support.js';

/** Groups texts by their first letter. */
async function aggregating(configure: (a: AggregatorSpec<string, string>) => any, ...others: IntegrationFlow<any>[]) {
  const out = sink();
  const flow = IntegrationFlow.of<string>()
    .aggregate((a) => configure(a.id('groups').correlationStrategy((text) => text[0]!)))
    .handle(out)
    .get();
  const rig = await timed(flow, ...others);
  const send = async (...texts: string[]) => {
    for (const text of texts) await rig.context.send(flow, text, { id: text });
  };
  return { ...rig, flow, out: out.payloads, headers: out.headers, send };
}

describe('release', () => {
  test('by size, in order of arrival', async () => {
    const { send, out } = await aggregating((a) => a.releaseSize(2));
    await send('a2', 'b1', 'a1');
    expect(out).toEqual([['a2', 'a1']]);
  });

  test('by a strategy, which sees one arrival at a time', async () => {
    const { context, flow, out } = await aggregating((a) =>
      a
        .releaseStrategy(async (group) => group.size === 2)
        .expireGroupsUponCompletion()
        .lockRegistry(new InMemoryStore()),
    );
    await Promise.all(['a1', 'a2', 'a3', 'a4'].map((text) => context.sendAndWait(flow, text)));
    expect(out).toEqual([
      ['a1', 'a2'],
      ['a3', 'a4'],
    ]);
  });

  test('a strategy that throws fails its whole group', async () => {
    const { context, flow } = await aggregating((a) => a.releaseStrategy((group) => group.size > 1 && boom()));
    const results = await Promise.allSettled(['a1', 'a2'].map((text) => context.sendAndWait(flow, text)));
    expect(results.map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  });

  test('keeps the headers on which the members agree, and answers every requester', async () => {
    const flow = IntegrationFlow.of<number>()
      .aggregate((a) => a.releaseSize(2))
      .transform((all, { tenant, n }) => ({ all, tenant, n }))
      .get();
    const { context } = await timed(flow);
    const replies = await Promise.all(
      [1, 2].map((n) => context.sendAndReceive(flow, n, { headers: { correlationId: 'c', tenant: 't', n } })),
    );
    expect(replies).toEqual(Array(2).fill({ all: [1, 2], tenant: 't', n: undefined }));
  });

  test('keys of different types stay apart, and a missing one is a failure', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<any>()
      .aggregate((a) =>
        a
          .correlationStrategy((key) => key)
          .releaseSize(2)
          .outputProcessor((g) => g.key),
      )
      .handle(out)
      .get();
    const { context } = await timed(flow);
    for (const key of [1, '1', { a: 1 }, { a: 2 }, { a: 1 }]) await context.send(flow, key);
    expect(out.payloads).toEqual([{ a: 1 }]);
    await expect(context.send(flow, null)).rejects.toThrow(/no correlation key/);
  });
});

describe('closed groups', () => {
  test('a repeat is acknowledged quietly, and a straggler is late', async () => {
    const { send, out } = await aggregating((a) => a.releaseSize(2));
    await send('a1', 'a1', 'a2', 'a2');
    expect(out).toEqual([['a1', 'a2']]);
    expect((await failureOf(send('a3'))).code).toBe('LATE');
  });

  test('only so many keys are remembered', async () => {
    const { send, out } = await aggregating((a) => a.releaseSize(1).trackedCorrelationIdCapacity(1));
    await send('a1', 'b1', 'a2');
    expect(out).toHaveLength(3);
  });

  test('finished groups do not fill the heap', async () => {
    let outputs = 0;
    const flow = IntegrationFlow.of<number>()
      .aggregate((a) =>
        a
          .correlationStrategy((n) => n >> 1)
          .releaseSize(2)
          .timeout(1000)
          .minimumTimeoutForEmptyGroups(60_000),
      )
      .handle(() => void outputs++)
      .get();
    const { context, clock } = await timed(flow);
    const heap = () => (globalThis.gc!(), process.memoryUsage().heapUsed);
    const before = heap();
    for (let n = 0; n < 200_000; n++) await context.send(flow, n);
    await context.idle();
    await clock.advance(60_000);
    expect([outputs, context.graph().nodes.find((node) => node.type === 'aggregate')!.openGroups]).toEqual([
      100_000, 0,
    ]);
    expect(heap() - before).toBeLessThan(5_000_000);
    await context.send(flow, 199_999);
  });

  test('a group whose output fails is forgotten, so that redelivery rebuilds it', async () => {
    const [broker, out] = [new Broker<string>(), sink()];
    let calls = 0;
    const flow = IntegrationFlow.from(broker)
      .aggregate((a) => a.correlationStrategy(() => 1).releaseSize(2))
      .handle((all, h) => (calls++ === 0 ? boom() : out(all, h)))
      .get();
    const { clock } = await timed(flow);
    void broker.push('a', 'a');
    void broker.push('b', 'b');
    await clock.advance(100);
    expect(out.payloads.map((all) => all.toSorted())).toEqual([['a', 'b']]);
    expect(broker.log.toSorted()).toEqual(['ack a', 'ack b']);
  });
});

describe('timeouts', () => {
  test('a straggler does not reopen a group that timed out', async () => {
    const late = sink();
    const { send, out, clock } = await aggregating((a) =>
      a
        .releaseSize(3)
        .timeout(100)
        .sendPartialResultOnExpiry()
        .discardFlow((sf) => sf.handle(late)),
    );
    await send('aa', 'ab');
    await clock.advance(150);
    await send('ac');
    await clock.advance(1000);
    expect([out, late.payloads]).toEqual([[['aa', 'ab']], ['ac']]);
  });

  test('unless groups expire upon timeout', async () => {
    const { send, out, clock } = await aggregating((a) =>
      a.timeout(100).sendPartialResultOnExpiry().expireGroupsUponTimeout(),
    );
    for (const text of ['a1', 'a2']) await send(text).then(() => clock.advance(100));
    expect(out).toEqual([['a1'], ['a2']]);
  });

  test.each([
    ['timeout', (a: AggregatorSpec<string>) => a.timeout(100), 100],
    ['groupTimeout', (a: AggregatorSpec<string>) => a.groupTimeout(100), 160],
    [
      'a groupTimeout function',
      (a: AggregatorSpec<string>) => a.groupTimeout((group) => (group.size > 1 ? 10 : undefined)),
      70,
    ],
  ])('%s falls due when it should', async (_option, configure, due) => {
    const { send, out, clock } = await aggregating((a) => configure(a as any).sendPartialResultOnExpiry());
    await send('a1');
    await clock.advance(60);
    await send('a2');
    await clock.advance(due - 61);
    expect(out).toEqual([]);
    await clock.advance(1);
    expect(out).toEqual([['a1', 'a2']]);
  });

  test('an expired group is a failure unless it is discarded on purpose', async () => {
    const strict = await aggregating((a) => a.timeout(10));
    const lenient = await aggregating((a) => a.timeout(10).discardChannel('nullChannel'));
    const outcomes = [strict, lenient].map(({ context, flow }) => watch(context.sendAndWait(flow, 'a')));
    for (const { clock } of [strict, lenient]) await clock.advance(10);
    expect([outcomes[0]!.value.code, outcomes[1]!.state]).toEqual(['EXPIRED', 'resolved']);
  });

  test.each([
    [false, 'abandon'],
    [true, 'ack'],
  ])('an error on a timed release carries both messages (handled: %s)', async (handled, ending) => {
    const [broker, errors] = [new Broker<string>(false), sink<MessagingError>()];
    const flow = IntegrationFlow.from(broker)
      .aggregate((a) =>
        a
          .correlationStrategy(() => 1)
          .timeout(10)
          .sendPartialResultOnExpiry()
          .errorChannel(handled ? 'errors' : 'errorChannel')
          .outputProcessor(() => boom()),
      )
      .nullChannel()
      .get();
    const { clock } = await timed(
      flow,
      IntegrationFlow.from<MessagingError>(handled ? 'errors' : 'errorChannel')
        .handle(errors)
        .get(),
    );
    for (const id of ['a', 'b']) await broker.push(id, id, { deadLetter: undefined });
    await clock.advance(10);
    await until(() => expect(broker.log).toEqual([`${ending} a`, `${ending} b`]));
    expect(errors.payloads.map((error) => error.failedMessages.map(({ payload }) => payload))).toEqual([['a', 'b']]);
  });
});
