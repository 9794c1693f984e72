import { describe, expect, test } from '@jest/globals';
import { Advices, IntegrationFlow, MessageBuilder, MessageChannels, Pollers, type MessagingError } from '@sluice/core';
import { HandlerSpec, InboundSpec } from '@sluice/core/adapter';
import { MockIntegration, VirtualClock } from '@sluice/testing';
import { newContext } from '../../../test-support/index.js';

const opened: string[] = [];
const refuse = (what: string): never => {
  opened.push(what);
  throw new Error('There is no server.');
};

class ServerIn extends InboundSpec<number> {
  readonly type = 'server:inbound';
  readonly open = () => refuse(this.type);
}

class ServerOut extends HandlerSpec<unknown, void> {
  readonly type = 'server:outbound';
  readonly open = () => refuse(this.type);
}

const input = new ServerIn({}).id('in');
const output = new ServerOut({}).id('out');
const doubling = IntegrationFlow.from(input)
  .transform(
    (n) => n * 2,
    (e) => e.id('double'),
  )
  .handle(output)
  .get();
const fail = (): never => {
  throw new Error('Refused.');
};

async function start(mocks: MockIntegration, ...flows: IntegrationFlow<never, unknown>[]) {
  const clock = new VirtualClock();
  const context = newContext({ clock, plugins: [mocks] }).register(...flows);
  await context.start();
  return { clock, context };
}

describe('a mock source', () => {
  test('stands in for an adapter that is never opened, and hears of the acknowledgement', async () => {
    const mocks = new MockIntegration();
    const [source, written] = [mocks.source<number>('in'), mocks.handler('out')];
    await start(mocks, doubling);
    expect(await source.send(1, { id: 'a', headers: { key: 'k' } })).toEqual({
      status: 'acknowledged',
      id: 'a',
      payload: 1,
    });
    await source.send(MessageBuilder.withPayload(2).setId('b').setHeader('key', 'm').build());
    expect(written.messages).toMatchObject([
      { payload: 2, headers: { id: 'a', key: 'k' } },
      { payload: 4, headers: { id: 'b', key: 'm' } },
    ]);
    expect([source.outcomes.map(({ id }) => id), opened]).toEqual([['a', 'b'], []]);
  });

  test.each([
    [true, 3, 'deadLettered'],
    [false, 1, 'unacknowledged'],
  ])('with redelivers %s, tries a failure %i times and leaves it %s', async (redelivers, tries, status) => {
    const mocks = new MockIntegration();
    const [source, written] = [mocks.source('in', { redelivers }), mocks.handler('out', fail)];
    const { clock } = await start(mocks, doubling);
    const outcome = source.send(1);
    await clock.advance(1000);
    expect(await outcome).toMatchObject({ status, error: { step: 'out', cause: { message: 'Refused.' } } });
    expect(written.payloads).toHaveLength(tries);
  });

  test("keeps the endpoint's retry and error channel, and drops its poller", async () => {
    const mocks = new MockIntegration();
    const [source, errors] = [mocks.source('in'), mocks.capture<MessagingError>('errors')];
    const polled = IntegrationFlow.fromSupplier(fail, (e) =>
      e
        .id('in')
        .poller(Pollers.fixedDelay(1))
        .retry((r) => r.maxAttempts(1))
        .errorChannel('errors'),
    );
    await start(mocks, polled.handle(fail).get(), IntegrationFlow.from('errors').nullChannel().get());
    expect((await source.send(1)).status).toBe('acknowledged');
    expect(errors.payloads.map((error) => error.failedMessage?.payload)).toEqual([1]);
  });

  test('leaves unacknowledged what a stop finds held, and serves the next context', async () => {
    const mocks = new MockIntegration();
    const [source, written] = [mocks.source('in'), mocks.handler('out')];
    const flow = IntegrationFlow.from(input).delay(1000).handle(output).get();
    await expect(source.send(1)).rejects.toThrow("The source 'in' is not running");
    const first = await start(mocks, flow);
    const held = source.send(1);
    await first.context.stop();
    expect(await held).toMatchObject({ status: 'unacknowledged', error: { code: 'STOPPED' } });
    await expect(source.send(1)).rejects.toThrow('is not running');
    const { clock } = await start(mocks, flow);
    const again = source.send(1, { id: (await held).id });
    await clock.advance(1000);
    expect([(await again).status, written.payloads]).toEqual(['acknowledged', [1]]);
  });

  test('plays an inbound gateway', async () => {
    const mocks = new MockIntegration();
    const source = mocks.source<number>('in', { redelivers: false });
    await start(
      mocks,
      IntegrationFlow.from(input)
        .filter((n) => n !== 0)
        .transform((n) => (n > 0 ? -n : fail()))
        .get(),
    );
    expect([await source.sendAndReceive(1), await source.sendAndReceive(0)]).toEqual([-1, undefined]);
    await expect(source.sendAndReceive(-1)).rejects.toThrow('Refused');
  });
});

test("a mock handler answers in a step's place, under its advice", async () => {
  const mocks = new MockIntegration();
  const calls = mocks.handler<number>('out', (n) => (calls.payloads.length < 2 ? fail() : [n, n + 1]));
  mocks.handler<number[]>('parts', (numbers) => numbers.toReversed());
  const flow = IntegrationFlow.of<number>()
    .handle(output.advice(Advices.retry((r) => r.backOff(50))))
    .split(fail, (e) => e.id('parts'))
    .aggregate()
    .get();
  const { context, clock } = await start(mocks, flow);
  const reply = context.sendAndReceive(flow, 1);
  await clock.advance(50);
  expect([await reply, calls.payloads]).toEqual([
    [2, 1],
    [1, 1],
  ]);
});

describe('a capture', () => {
  test('sees what a source gives and what a step or channel receives, even if made after the start', async () => {
    const mocks = new MockIntegration();
    const queue = MessageChannels.queue<number>('double');
    const source = mocks.source('in');
    const captures = [
      mocks.capture('in'),
      mocks.capture('double'),
      mocks.capture(queue),
      mocks.capture('channel:double'),
    ];
    await start(
      mocks,
      IntegrationFlow.from(input)
        .transform(
          (n) => n * 2,
          (e) => e.id('double'),
        )
        .channel(queue)
        .get(),
    );
    const failures = mocks.capture<MessagingError>('errorChannel');
    const waits = captures.map((capture) => capture.waitFor(2));
    for (const payload of [1, 2, 3, undefined]) void source.send(payload);
    expect(await Promise.all(waits)).toEqual([
      [1, 2],
      [1, 2],
      [2, 4],
      [2, 4],
    ]);
    expect(await failures.waitFor(1)).toMatchObject([{ code: 'INVALID' }]);
  });

  test('says how many came when too few do', async () => {
    const mocks = new MockIntegration();
    const [source, written] = [mocks.source('in'), mocks.handler('out')];
    await start(mocks, doubling);
    await source.send(1);
    await expect(written.waitFor(2, { timeout: 1 })).rejects.toThrow("'out' received 1 of 2 messages in 1 ms.");
    await expect(written.waitFor(-1)).rejects.toThrow('count must be');
  });
});

describe('a mistaken id', () => {
  test('fails the start before anything opens, and the error lists the ids that there are', async () => {
    const mocks = new MockIntegration();
    mocks.source('inn');
    mocks.handler('in');
    mocks.capture('duble');
    await expect(start(mocks, doubling)).rejects.toMatchObject({
      faults: [
        "'inn' is not a source to replace. The flows have 'in'.",
        "'in' is not a handler to replace. The flows have 'double', 'out'.",
        expect.stringMatching(/^'duble' is not a step or channel to capture. The flows have 'in', 'double', 'out'/),
      ],
    });
    expect(opened).toEqual([]);
  });

  test('fails a deployment too, while a right one is replaced there', async () => {
    const mocks = new MockIntegration();
    const { context } = await start(mocks);
    const [source, written] = [mocks.source('in'), mocks.handler('out')];
    await context.deploy(doubling);
    await source.send(4);
    expect(written.payloads).toEqual([8]);
    mocks.handler('typo');
    await expect(context.deploy(IntegrationFlow.of().handle(output.id('other')).get())).rejects.toThrow(
      "'typo' is not",
    );
  });

  test('is refused at once if it is taken or has already started', async () => {
    const mocks = new MockIntegration();
    mocks.source('in');
    mocks.handler('out');
    expect(() => mocks.handler('out')).toThrow("'out' already has a mock.");
    expect(() => mocks.capture(MessageChannels.direct())).toThrow("A captured channel's name");
    await start(mocks, doubling);
    expect(() => mocks.handler('double')).toThrow('Make its mock before the start.');
  });
});
