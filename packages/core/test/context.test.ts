import { describe, expect, test } from '@jest/globals';
import {
  ConfigurationError,
  InMemoryStore,
  IntegrationFlow,
  MessageChannels,
  NoReplyError,
  Pollers,
  ReplyTimeoutError,
} from '@sluice/core';
import { HandlerSpec, SharedConnection, type AdapterHost } from '@sluice/core/adapter';
import { boom, Broker, failureOf, latch, newContext, sink, started, timed, until, watch } from './support.js';

describe('start', () => {
  test('reports every fault at once', async () => {
    const durable = Object.assign(new InMemoryStore(), { durable: true });
    const context = newContext().register(
      IntegrationFlow.from('orders')
        .channel(MessageChannels.queue('work').capacity(1))
        .handle(
          () => 1,
          (e) => e.id('twice'),
        )
        .get(),
      IntegrationFlow.from(MessageChannels.queue('work').capacity(2))
        .aggregate((a) => a.messageStore(durable))
        .channel('ordres')
        .get(),
      IntegrationFlow.of()
        .bridge((e) => e.id('twice').poller(Pollers.fixedDelay(1)))
        .to('orders')
        .log()
        .get(),
      IntegrationFlow.of().trigger('nothing').get(),
    );
    const error = (await failureOf(context.start())) as unknown as ConfigurationError;
    expect(error).toBeInstanceOf(ConfigurationError);
    for (const fault of [
      /'work' has conflicting definitions: they differ in capacity/,
      /durable store and no id/,
      /Nobody reads the channel 'ordres'. Did you mean 'orders'/,
      /Two steps have the id 'twice'/,
      /poller and no queue/,
      /No message can reach the log/,
      /no barrier has that id/,
    ]) {
      expect(error.faults).toContainEqual(expect.stringMatching(fault));
    }
  });

  test('says what to do about the usual slips', async () => {
    const builder = IntegrationFlow.from('orders').handle(() => 1);
    const context = newContext();
    expect(() => context.register(builder as any)).toThrow(/End it with \.get\(\)/);
    context.register(builder.get());
    await expect(context.send('orders', 1)).rejects.toThrow(/context\.start\(\) first/);
    await context.start();
    await expect(context.send('order', 1)).rejects.toThrow(/Did you mean 'orders'/);
    await expect(context.send(builder.get(), 1)).rejects.toThrow(/not registered/);
    await expect(context.sendAndReceive('orders', 1, { timeout: -1 })).rejects.toThrow(/timeout must be/);
    await expect(context.receive('orders')).rejects.toThrow(/Make it a queue/);
    expect(() => context.register(builder.get())).toThrow(/Use deploy/);
  });

  test('a server that is down fails the start, which closes what it had opened', async () => {
    const events: string[] = [];
    const connection = (name: string, open: () => Promise<unknown>) =>
      new SharedConnection({
        name,
        address: 'db://user:secret@host',
        open,
        close: () => void events.push(`closed ${name}`),
      });
    class Using extends HandlerSpec<unknown, void, { connection: SharedConnection<unknown> }> {
      readonly type = 'using';
      async open(host: AdapterHost) {
        await host.connect(this.settings.connection);
        return { handle() {} };
      }
    }
    const flows = [connection('Good', async () => 1), connection('Bad', async () => boom('refused'))].map((each) =>
      IntegrationFlow.of()
        .handle(new Using({ connection: each }))
        .get(),
    );
    await expect(
      newContext()
        .register(...flows)
        .start(),
    ).rejects.toThrow('Cannot connect to Bad at db://user:***@host: refused');
    expect(events).toEqual(['closed Good']);
  });
});

describe('requests', () => {
  test('a filtered request ends at once, naming the filter', async () => {
    const flow = IntegrationFlow.of()
      .channel(MessageChannels.queue())
      .filter(
        () => false,
        (f) => f.id('picky'),
      )
      .get();
    const { context } = await timed(flow);
    const error = await failureOf(context.sendAndReceive(flow, 1));
    expect([error instanceof NoReplyError, error.step]).toEqual([true, 'picky']);
    await context.idle();
  });

  test('a timeout is loud, and the late reply reaches no other caller', async () => {
    const flow = IntegrationFlow.of<number>()
      .delay((ms) => ms)
      .get();
    const { context, clock } = await timed(flow);
    const slow = watch(context.sendAndReceive(flow, 200, { timeout: 50 }));
    await clock.advance(49);
    expect(slow.state).toBe('pending');
    await clock.advance(1);
    expect(slow.value).toBeInstanceOf(ReplyTimeoutError);
    const other = context.sendAndReceive(flow, 300);
    await clock.advance(300);
    expect(await other).toBe(300);
  });

  test('a gateway maps arguments to payloads and headers, with defaults for all methods', async () => {
    interface Api {
      none(): unknown;
      one(a: string): Promise<unknown>;
      two(a: string, b: number): unknown;
      mapped(a: string, b: number): unknown;
      fire(a: string): void;
    }
    const context = await started(
      IntegrationFlow.from('in')
        .handle((payload, { method, b }) => ({ payload, method, b }))
        .get(),
    );
    const api = context.gateway<Api>(
      {
        none: (m) => m,
        one: (m) => m,
        two: (m) => m,
        mapped: (m) => m.payload((a) => a.length).header('b', (_a, b) => b),
        fire: (m) => m.oneWay(),
      },
      (m, name) => m.requestChannel('in').header('method', name),
    );
    expect(await Promise.all([api.none(), api.one('a'), api.two('a', 2), api.mapped('abc', 2), api.fire('a')])).toEqual(
      [
        { payload: null, method: 'none' },
        { payload: 'a', method: 'one' },
        { payload: ['a', 2], method: 'two' },
        { payload: 3, method: 'mapped', b: 2 },
        undefined,
      ],
    );
    expect(() => context.gateway<Pick<Api, 'one'>>({ one: (m) => m })).toThrow(/'one' has no requestChannel/);
  });
});

describe('stop', () => {
  test('finishes the messages in flight, and refuses new ones', async () => {
    const [out, release, events] = [sink(), latch(), [] as string[]];
    const flow = IntegrationFlow.from(MessageChannels.queue())
      .handle((n) => release.promise.then(() => n))
      .handle(out)
      .get();
    const context = await started(flow);
    for (const name of ['stopping', 'stopped'] as const) context.events.on(name, () => events.push(name));
    for (let n = 0; n < 10; n++) await context.send(flow, n);
    const stopping = context.stop();
    expect((await failureOf(context.send(flow, 10))).code).toBe('STOPPED');
    release.open();
    expect(await stopping).toEqual({ timedOut: false, held: [] });
    expect([out.payloads.length, events]).toEqual([10, ['stopping', 'stopped']]);
    await expect(context.start()).rejects.toThrow(/cannot start again/);
  });

  test('leaves what memory holds unacknowledged, and reports it', async () => {
    const broker = new Broker();
    const delayed = IntegrationFlow.of()
      .delay(60_000, (d) => d.id('later'))
      .get();
    const { context, logger } = await timed(
      IntegrationFlow.from(broker)
        .aggregate((a) =>
          a
            .id('pairs')
            .correlationStrategy(() => 1)
            .releaseSize(2),
        )
        .nullChannel()
        .get(),
      delayed,
    );
    await broker.push('m', 1);
    const waiting = failureOf(context.sendAndReceive(delayed, 1));
    expect((await context.stop()).held).toEqual([
      { step: 'pairs', count: 1 },
      { step: 'later', count: 1 },
    ]);
    expect([broker.log, (await waiting).code]).toEqual([['abandon m'], 'STOPPED']);
    expect(logger.lines).toEqual([expect.stringContaining("1 in 'pairs'")]);
  });

  test('gives up on a handler that hangs', async () => {
    const broker = new Broker();
    const hanging = IntegrationFlow.of()
      .handle(() => new Promise(() => undefined))
      .get();
    const context = await started(IntegrationFlow.from(broker).to(hanging).get());
    void broker.push('m', 1);
    const sending = failureOf(context.send(hanging, 2));
    expect((await context.stop({ timeout: 10 })).timedOut).toBe(true);
    expect([broker.log, (await sending).code]).toEqual([['abandon m'], 'STOPPED']);
  });
});

describe('run', () => {
  test('ends with its finite sources, and rejects if a failure went unhandled', async () => {
    const out = sink();
    const flowOf = (values: number[]) =>
      IntegrationFlow.from(values)
        .delay(1, (d) => d.maxAttempts(1))
        .handle((n, h) => (n < 0 ? boom() : out(n, h)))
        .get();
    await newContext()
      .register(flowOf([1, 2]))
      .run();
    await expect(
      newContext()
        .register(flowOf([-1, 3]))
        .run(),
    ).rejects.toThrow('boom');
    expect(out.payloads).toEqual([1, 2, 3]);
  });
});

describe('while running', () => {
  test('a subscriber can be deployed and undeployed, which drains it', async () => {
    const [always, sometimes, release] = [sink(), sink(), latch()];
    const news = MessageChannels.publishSubscribe<number>('news');
    const context = await started(IntegrationFlow.from(news).handle(always).get());
    const flow = IntegrationFlow.from(news)
      .channel(MessageChannels.queue('backlog'))
      .handle(
        (n, h) => release.promise.then(() => sometimes(n, h)),
        (e) => e.id('slow'),
      )
      .get();
    for (const round of [0, 10]) {
      const deployment = await context.deploy(flow);
      for (const n of [1, 2]) await context.send(news, round + n);
      const undeploying = deployment.undeploy();
      await until(() => !context.graph().nodes.some(({ id }) => id === 'slow'));
      await context.send(news, round + 3);
      release.open();
      await undeploying;
      expect(context.graph().nodes.map(({ id }) => id)).not.toContain('backlog');
    }
    expect([always.payloads, sometimes.payloads]).toEqual([
      [1, 2, 3, 11, 12, 13],
      [1, 2, 11, 12],
    ]);
  });

  test('a faulty deployment changes nothing', async () => {
    const out = sink();
    const context = await started(IntegrationFlow.from('in').handle(out).get());
    const before = context.graph();
    await expect(context.deploy(IntegrationFlow.from('in').channel('unread').get())).rejects.toThrow(/Nobody reads/);
    expect(context.graph()).toEqual(before);
    for (const n of [1, 2]) await context.send('in', n);
    expect(out.payloads).toEqual([1, 2]);
  });

  test('a control bus starts and stops sources and steps, and a queue keeps its messages meanwhile', async () => {
    const out = sink();
    const control = IntegrationFlow.of<string>().controlBus().get();
    const flow = IntegrationFlow.from([1, 2], (e) => e.id('numbers').autoStartup(false))
      .channel(MessageChannels.queue())
      .handle(out, (e) => e.id('worker'))
      .get();
    const context = await started(control, flow);
    const command = context.asFunction(control);
    expect([await command('numbers.isRunning'), await command('worker.stop'), await command('numbers.start')]).toEqual([
      false,
      false,
      true,
    ]);
    await context.idle();
    expect(out.payloads).toEqual([]);
    await command('worker.start');
    await context.idle();
    expect(out.payloads).toEqual([1, 2]);
    await expect(command('wroker.stop')).rejects.toThrow(/Did you mean 'worker'/);
  });

  test('withLock lets one holder in at a time', async () => {
    const [context, locks, release, order] = [await started(), new InMemoryStore(), latch(), [] as string[]];
    const first = context.withLock(locks, 'k', () => release.promise.then(() => order.push('first')));
    const second = context.withLock(locks, 'k', () => order.push('second'));
    await expect(context.withLock(locks, 'k', () => 0, { timeout: 0 })).rejects.toThrow(/did not get its lock/);
    release.open();
    await Promise.all([first, second]);
    expect(order).toEqual(['first', 'second']);
  });
});
