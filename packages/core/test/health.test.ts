import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import {
  InboundSpec,
  SharedConnection,
  type ConnectionStatus,
  type MessageSource,
  type SourceHost,
} from '@sluice/core/adapter';
import { boom, Broker, latch, newContext, sink, started, timed, until } from './support.js';

class Source extends InboundSpec<unknown> {
  readonly type = 'test:inbound';

  constructor(readonly open: (host: SourceHost) => MessageSource | Promise<MessageSource>) {
    super({});
  }
}

const flowFrom = (source: InboundSpec<any>) =>
  IntegrationFlow.from(source, (e) => e.id('source'))
    .nullChannel()
    .get();

test('a context is up only while it runs', async () => {
  const [opening, working] = [latch(), latch()];
  const context = newContext().register(
    flowFrom(new Source(() => opening.promise.then(() => ({})))),
    IntegrationFlow.from('work')
      .handle(() => working.promise)
      .get(),
  );
  const seen: unknown[] = [];
  const look = (): number => seen.push([context.health().state, context.health().up]);
  look();
  const starting = context.start();
  look();
  opening.open();
  await starting;
  look();
  const sending = context.send('work', 1);
  const stopping = context.stop();
  look();
  working.open();
  await Promise.all([sending, stopping]);
  look();
  expect(seen).toEqual([
    ['new', false],
    ['starting', false],
    ['running', true],
    ['stopping', false],
    ['stopped', false],
  ]);
});

test('a context is not up until its sources are live', async () => {
  const [asked, live] = [latch(), latch()];
  const context = newContext().register(flowFrom(new Source(() => ({ start: () => (asked.open(), live.promise) }))));
  const starting = context.start();
  await asked.promise;
  const { up } = context.health();
  live.open();
  await starting;
  expect([up, context.health().up]).toEqual([false, true]);
});

test('a connection that drops brings it down until it is back, and shows no password', async () => {
  let status!: ConnectionStatus;
  const connection = new SharedConnection({
    name: 'Queue server',
    address: 'queue://app:hunter2@127.0.0.1:1',
    open: async (given) => (status = given),
    close: () => undefined,
  });
  const context = await started(flowFrom(new Source((host) => host.connect(connection).then(() => ({})))));
  const entry = { name: 'Queue server', address: 'queue://app:***@127.0.0.1:1' };
  status.down(new Error('gone'));
  expect(context.health()).toMatchObject({ up: false, connections: [{ ...entry, up: false }] });
  status.up();
  expect(context.health()).toMatchObject({ up: true, connections: [{ ...entry, up: true }] });
});

test('a consumer loop that keeps failing brings it down until it recovers', async () => {
  let broken = true;
  const loop = async (signal: AbortSignal): Promise<void> =>
    broken ? boom() : new Promise((resolve) => signal.addEventListener('abort', () => resolve()));
  const { context, clock } = await timed(flowFrom(new Source((host) => ({ start: () => host.supervise(loop) }))));
  await clock.advance(1);
  expect(context.health()).toMatchObject({ up: false, sources: [{ id: 'source', up: false, state: 'failing' }] });
  broken = false;
  await clock.advance(10_000);
  expect(context.health()).toMatchObject({ up: true, sources: [{ id: 'source', up: true, state: 'running' }] });
});

test('so does a poll that keeps failing', async () => {
  let broken = true;
  const { context, clock } = await timed(
    flowFrom(new Source(() => ({ pollInterval: 100, receive: () => (broken ? boom() : undefined) }))),
  );
  await clock.advance(250);
  expect(context.health()).toMatchObject({ up: false, sources: [{ state: 'failing' }] });
  broken = false;
  await clock.advance(10_000);
  expect(context.health().up).toBe(true);
});

test('sources that have ended or were never started, and messages that fail, leave it up', async () => {
  const context = await started(
    IntegrationFlow.from([1], (e) => e.id('finite'))
      .handle(() => boom())
      .get(),
    IntegrationFlow.from(new Broker(), (e) => e.id('parked').autoStartup(false))
      .handle(sink())
      .get(),
  );
  await until(() => context.health().sources.some(({ state }) => state === 'ended'));
  expect(context.health().up).toBe(true);
  expect(context.health().sources.toSorted((a, b) => a.id.localeCompare(b.id))).toEqual([
    { id: 'finite', up: false, state: 'ended' },
    { id: 'parked', up: false, state: 'stopped' },
  ]);
});
