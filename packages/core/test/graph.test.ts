import { expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageChannels, type IntegrationContext } from '@sluice/core';
import { boom, Broker, failureOf, newContext, sink, started, timed, until } from './support.js';

const nodeOf = (context: IntegrationContext, id: string) => context.graph().nodes.find((node) => node.id === id);
const edgesOf = (context: IntegrationContext): string[] =>
  context
    .graph()
    .edges.map(({ from, to, kind, label, count }) => `${from} > ${to} ${label ?? kind} ${count}`)
    .sort();

const sorting = () =>
  IntegrationFlow.from(MessageChannels.direct<number>('in'))
    .named('sort')
    .wireTap(
      (sf) => sf.handle(sink(), (e) => e.id('audit')),
      (e) => e.id('tap'),
    )
    .filter(
      (n) => n > 0,
      (f) => f.id('positive').discardChannel('nullChannel'),
    )
    .route(
      (n) => (n % 2 ? 'odd' : 'even'),
      (r) =>
        r
          .id('parity')
          .subFlowMapping('odd', (sf) =>
            sf.transform(
              (n) => (n === 3 ? boom() : n),
              (e) => e.id('odd').errorChannel('nullChannel'),
            ),
          )
          .subFlowMapping('even', (sf) =>
            sf.gateway(
              (inner) =>
                inner.transform(
                  (n) => n / 2,
                  (e) => e.id('half'),
                ),
              (e) => e.id('ask'),
            ),
          ),
    )
    .handle(sink(), (e) => e.id('out'))
    .get();

test('it has every step of every sub-flow, and counts what takes each way', async () => {
  const context = await started(sorting());
  for (const n of [0, 1, 2, 3, 4]) await context.sendAndWait('in', n);
  expect(edgesOf(context)).toEqual([
    'ask > half request 2',
    'ask > out flow 2',
    'in > tap flow 5',
    'odd > nullChannel error 1',
    'odd > out flow 1',
    'parity > ask even 2',
    'parity > odd odd 2',
    'positive > nullChannel discard 1',
    'positive > parity flow 4',
    'tap > audit tap 5',
    'tap > positive flow 5',
  ]);
  expect(nodeOf(context, 'odd')).toEqual({
    id: 'odd',
    kind: 'endpoint',
    type: 'transform',
    flow: 'sort',
    received: 2,
    sent: 1,
    failed: 1,
    running: true,
  });
  expect(nodeOf(context, 'parity')).toMatchObject({ received: 4, sent: 4, failed: 0 });
  expect(nodeOf(context, 'in')).toEqual({ id: 'in', kind: 'channel', type: 'direct', received: 5, sent: 5, failed: 0 });
});

test('before the start it shows what would run, and after the stop what has', async () => {
  const context = newContext().register(sorting());
  const before = edgesOf(context);
  await context.start();
  expect(edgesOf(context)).toEqual(before);
  await context.sendAndWait('in', 1);
  await context.stop();
  expect(nodeOf(context, 'out')).toMatchObject({ received: 1 });
});

test('it says where messages wait, as JSON with no payloads', async () => {
  const broker = new Broker<{ order: number; wait?: number; secret: string }>();
  const { context, clock } = await timed(
    IntegrationFlow.from(broker, (e) => e.id('source'))
      .delay(
        ({ wait }) => wait ?? 0,
        (d) => d.id('later'),
      )
      .aggregate((a) =>
        a
          .id('pairs')
          .correlationStrategy(({ order }) => order)
          .releaseSize(2),
      )
      .channel(MessageChannels.queue('done').capacity(Infinity))
      .get(),
  );
  const items = [{ order: 7 }, { order: 8 }, { order: 9 }, { order: 9 }, { order: 7, wait: 60_000 }];
  for (const [index, item] of items.entries()) {
    await broker.push(`m${index}`, { ...item, secret: 'hunter2' });
    await clock.advance(100);
  }
  expect(nodeOf(context, 'source')).toMatchObject({ received: 5, sent: 5, unsettled: 5 });
  expect(nodeOf(context, 'later')).toMatchObject({ delayed: 1 });
  expect(nodeOf(context, 'done')).toMatchObject({ depth: 1 });
  expect(nodeOf(context, 'pairs')).toMatchObject({
    // The third has been released, and is open until its output leaves the queue.
    openGroups: 3,
    oldestGroups: [
      { key: '7', size: 1, age: 500 },
      { key: '8', size: 1, age: 400 },
      { key: '9', size: 2, age: 300 },
    ],
  });
  const json = JSON.stringify(context.graph());
  expect(JSON.parse(json)).toEqual(context.graph());
  expect(json).not.toContain('hunter2');
});

test('a queue in a store gives its depth', async () => {
  const queue = MessageChannels.queue('stored')
    .capacity(5)
    .messageStore(Object.assign(new InMemoryStore(), { durable: true }));
  const context = await started(queue);
  for (const n of [1, 2]) await context.send(queue, n);
  await until(() => expect(nodeOf(context, 'stored')).toMatchObject({ received: 2, depth: 2, capacity: 5 }));
});

test('it follows flows that come and go, and channels that a router finds', async () => {
  const router = IntegrationFlow.from('in')
    .route(
      (name) => name as string,
      (r) => r.id('byName'),
    )
    .get();
  const context = await started(router);
  const before = context.graph().nodes.map(({ id }) => id);
  const deployment = await context.deploy(
    IntegrationFlow.from('extra')
      .handle(sink(), (e) => e.id('out'))
      .get(),
  );
  await context.sendAndWait('in', 'extra');
  expect(edgesOf(context)).toEqual(['byName > extra flow 1', 'extra > out flow 1', 'in > byName flow 1']);
  await deployment.undeploy();
  expect([context.graph().nodes.map(({ id }) => id), edgesOf(context)]).toEqual([before, ['in > byName flow 1']]);
});

test('a channel and a step of one name stay two nodes', async () => {
  const context = await started(
    IntegrationFlow.from('work')
      .handle(
        () => boom(),
        (e) => e.id('work'),
      )
      .get(),
  );
  await failureOf(context.sendAndWait('work', 1));
  expect(edgesOf(context)).toEqual(['channel:work > work flow 1']);
  expect([nodeOf(context, 'channel:work')!.failed, nodeOf(context, 'work')!.failed]).toEqual([0, 1]);
});

test("the edge to a source's error channel counts the failures of its whole flow", async () => {
  const context = await started(
    IntegrationFlow.from([1, 2], (e) => e.id('source').errorChannel('errors'))
      .handle(
        () => boom(),
        (e) => e.id('step'),
      )
      .get(),
    IntegrationFlow.from('errors').nullChannel().get(),
  );
  await context.idle();
  expect(edgesOf(context)).toContain('source > errors error 2');
});
