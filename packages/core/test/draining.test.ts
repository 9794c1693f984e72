import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageChannels, Pollers, type SubFlow } from '@sluice/core';
import { Broker, durableStore, latch, newContext, sink, started, timed, until, watch } from './support.js';

const turn = () => new Promise(setImmediate);

describe('a signal', () => {
  test('has no say once send has resolved', async () => {
    const [out, held, controller] = [sink(), latch(), new AbortController()];
    const flow = IntegrationFlow.of<number>()
      .channel(MessageChannels.queue())
      .channel(MessageChannels.queue().capacity(1))
      .handle((n, headers) => held.promise.then(() => out(n, headers)))
      .get();
    const { context } = await timed(flow);
    const sent = [1, 2, 3, 4].map((n) => context.send(flow, n, { signal: controller.signal }));
    controller.abort();
    await Promise.all(sent);
    await turn();
    held.open();
    await context.idle();
    expect(out.payloads).toEqual([1, 2, 3, 4]);
  });

  test('withdraws a message that waits for room in a stored queue', async () => {
    const queue = MessageChannels.queue<number>('q').messageStore(durableStore()).capacity(1);
    const [{ context, clock }, controller] = [await timed(queue), new AbortController()];
    await context.send(queue, 1);
    const second = watch(context.send(queue, 2, { signal: controller.signal }));
    controller.abort('enough');
    await clock.advance(100);
    expect(second).toEqual({ state: 'rejected', value: 'enough' });
  });
});

describe('stop', () => {
  test('flushes a batch that a gateway waits for', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<number>()
      .channel(MessageChannels.queue())
      .gateway((sf) => sf.batch(10, 60_000))
      .handle(out)
      .get();
    const { context } = await timed(flow);
    await Promise.all([context.send(flow, 1), context.send(flow, 2)]);
    expect([await context.stop(), out.payloads]).toEqual([{ timedOut: false, held: [] }, [[1], [2]]]);
  });

  const doubling = IntegrationFlow.from(MessageChannels.queue<number>('q').messageStore(durableStore()))
    .transform((n) => n * 2)
    .get();
  test.each<[string, SubFlow<number>]>([
    ['a durable queue', (sf) => sf.to('q')],
    ['a durable queue that a router names', (sf) => sf.route(() => 'q')],
    ['a durable delay', (sf) => sf.delay(1, (d) => d.id('d').messageStore(durableStore())).to('q')],
  ])('goes on with %s, if a gateway waits for it', async (_what, request) => {
    const out = sink();
    const flow = IntegrationFlow.of<number>().channel(MessageChannels.queue()).gateway(request).handle(out).get();
    const context = await started(flow, doubling);
    await Promise.all([context.send(flow, 1), context.send(flow, 2)]);
    expect([await context.stop(), out.payloads]).toEqual([{ timedOut: false, held: [] }, [2, 4]]);
  });

  test('gives a hung message back, and then waits no longer', async () => {
    const broker = new Broker();
    const { context } = await timed(
      IntegrationFlow.from(broker)
        .handle(() => latch().promise)
        .get(),
    );
    void broker.push('m', 1, {
      abandon: () =>
        turn()
          .then(turn)
          .then(() => void broker.log.push('given back')),
    });
    const stopped = watch(context.stop({ timeout: 1 }));
    await until(() => broker.log.length > 0);
    for (let turns = 0; turns < 20; turns++) await turn();
    expect(stopped.state).toBe('resolved');
  });

  test('does not wait its turn behind an undeploy', async () => {
    const context = newContext();
    await context.start();
    const stuck = IntegrationFlow.of()
      .channel(MessageChannels.queue('stuck'))
      .handle(() => latch().promise)
      .get();
    const deployment = await context.deploy(stuck);
    await Promise.all([context.send(stuck, 1), context.send(stuck, 2)]);
    const undeployed = deployment.undeploy({ timeout: 3_600_000 });
    await turn();
    const report = { timedOut: true, held: [{ step: 'stuck', count: 1 }] };
    expect([await context.stop({ timeout: 1 }), await undeployed]).toEqual([report, report]);
  });
});

describe('undeploy', () => {
  test("waits for its source's messages in a flow that stays", async () => {
    const [broker, held] = [new Broker(), latch()];
    const { context } = await timed(
      IntegrationFlow.from(MessageChannels.queue('shared'))
        .handle(() => held.promise)
        .get(),
    );
    const deployment = await context.deploy(IntegrationFlow.from(broker).to('shared').get());
    await broker.push('m', 1);
    const undeployed = deployment.undeploy();
    for (let turns = 0; turns < 10; turns++) await turn();
    held.open();
    await undeployed;
    expect(broker.log).toEqual(['ack m']);
  });

  test('keeps its channels known to itself while it drains, and to nobody else', async () => {
    const [out, held] = [sink(), latch()];
    const { context } = await timed();
    const flow = IntegrationFlow.from(MessageChannels.queue<number>('work'))
      .transform((n, headers) => held.promise.then(() => (out(n, headers), n + 1)))
      .route((n) => (n < 3 ? 'work' : 'nullChannel'))
      .get();
    const deployment = await context.deploy(flow);
    await context.send('work', 0);
    const undeployed = deployment.undeploy();
    await turn();
    await expect(context.send('work', 9)).rejects.toThrow('being undeployed');
    held.open();
    expect([await undeployed, out.payloads]).toEqual([{ timedOut: false, held: [] }, [0, 1, 2]]);
  });

  test('keeps a flow that another still sends to, and is not held up by the rest of the context', async () => {
    const [out, held] = [sink(), latch()];
    const shared = IntegrationFlow.of().named('shared').handle(out).get();
    const [first, second] = [IntegrationFlow.of().to(shared).get(), IntegrationFlow.of().to(shared).get()];
    const busy = IntegrationFlow.of()
      .named('busy')
      .channel(MessageChannels.queue())
      .handle(() => held.promise)
      .get();
    const { context } = await timed(busy);
    await context.send(busy, 0);
    const deployments = [await context.deploy(first), await context.deploy(second)];
    await deployments[0].undeploy();
    await context.send(second, 'still there');
    expect([await deployments[1].undeploy(), out.payloads]).toEqual([{ timedOut: false, held: [] }, ['still there']]);
    expect(context.graph().nodes.filter(({ flow }) => flow === 'shared')).toEqual([]);
    held.open();
  });
});

test('a poller paces a stored queue, whatever is written to it, until the drain', async () => {
  const out = sink();
  const flow = IntegrationFlow.of<number>()
    .channel(MessageChannels.queue().messageStore(new InMemoryStore()))
    .handle(out, (e) => e.poller(Pollers.fixedDelay(1000).maxMessagesPerPoll(1)))
    .get();
  const { context, clock } = await timed(flow);
  await clock.advance(1);
  for (const n of [1, 2, 3, 4]) await context.send(flow, n);
  await clock.advance(1500);
  expect(out.payloads).toEqual([1]);
  await context.stop();
  expect(out.payloads).toEqual([1, 2, 3, 4]);
});

describe('toAsyncIterable', () => {
  test('ends only after what a finite source has put in a durable queue', async () => {
    const flow = IntegrationFlow.from([1, 2, 3])
      .channel(MessageChannels.queue('q').messageStore(durableStore()))
      .transform((n) => turn().then(() => n))
      .toAsyncIterable();
    await timed(flow);
    const read = [];
    for await (const n of flow) read.push(n);
    expect(read).toEqual([1, 2, 3]);
  });

  test('says so when its reader has left and messages still come', async () => {
    const broker = new Broker();
    const flow = IntegrationFlow.from(broker).toAsyncIterable();
    const { logger } = await timed(flow);
    void broker.push('a', 1);
    for await (const n of flow) if (n === 1) break;
    await broker.push('b', 2);
    expect([broker.log, JSON.stringify(logger)]).toEqual([
      ['abandon a', 'abandon b'],
      expect.stringContaining('Nobody reads'),
    ]);
  });
});

test('a barrier keeps a second trigger for the next request', async () => {
  const requests = IntegrationFlow.of<string>()
    .barrier(1000, (b) => b.id('b').correlationStrategy(() => 'key'))
    .get();
  const triggers = IntegrationFlow.of<string>().trigger('b').get();
  const { context } = await timed(requests, triggers);
  await context.send(triggers, 'first');
  await context.send(triggers, 'second');
  expect([await context.sendAndReceive(requests, 'a'), await context.sendAndReceive(requests, 'b')]).toEqual([
    ['a', 'first'],
    ['b', 'second'],
  ]);
});
