// One worker process: the broker's input, a durable aggregator, a durable delayer, and the broker's output.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { IntegrationContext, IntegrationFlow, type Advice } from '@sluice/core';
import type {
  CrashBroker,
  CrashStore,
  FromWorker,
  KillPoint,
  Part,
  Plugin,
  ToWorker,
  Whole,
  WorkerSetup,
} from './contract.js';

const setup = JSON.parse(process.argv[2]!) as WorkerSetup;
const DELAY = 20;
/** Crashes count as attempts, and no number of them may send a message to a dead-letter place. */
const ATTEMPTS = 1000;

let trap: Exclude<ToWorker, 'stop'>['trap'] = null;
let passes = 0;

const tell = (news: FromWorker): void => void process.send!(news);

function pass(point: KillPoint): void {
  if (trap?.point !== point || ++passes !== trap.pass) return;
  if (trap.fatal) process.kill(process.pid, 'SIGKILL');
  else tell('sprung');
}

async function load<Factory extends (settings: unknown) => unknown>(plugin: Plugin): Promise<ReturnType<Factory>> {
  const url = pathToFileURL(join(import.meta.dirname, '../..', plugin.module)).href;
  const { default: create } = (await import(url)) as { default: Factory };
  return create(plugin.settings) as ReturnType<Factory>;
}

const { input, output } = await load<CrashBroker<unknown>>(setup.broker);
const store = await load<CrashStore<unknown>>(setup.store);

const afterSending: Advice = {
  async invoke({ proceed }) {
    await proceed();
    pass('sent');
  },
};

const source = input
  .id('input')
  .concurrency(setup.concurrency)
  .retry((r) => r.maxAttempts(ATTEMPTS).backOff(100, 2, 500))
  .beforeCommit(() => pass('stored'))
  .afterCommit(() => pass('acknowledged'));

const flow = IntegrationFlow.from(source)
  .transform((text) => (pass('received'), JSON.parse(text) as Part))
  .aggregate((a) =>
    a
      .id('groups')
      .correlationStrategy((part) => part.group)
      .releaseSize(setup.groupSize)
      .messageStore(store),
  )
  .transform((parts) => (pass('aggregated'), parts))
  .delay(DELAY, (d) => d.id('pause').maxAttempts(ATTEMPTS).messageStore(store))
  .transform(
    (parts, { id }) => (pass('delayed'), JSON.stringify({ id, group: parts[0]!.group, parts } satisfies Whole)),
  )
  .handle(output.id('output').advice(afterSending))
  .get();

const context = new IntegrationContext().register(flow);

// Nothing outlives a test run that was itself killed.
process.on('disconnect', () => process.exit());
process.on('message', async (order: ToWorker) => {
  if (order === 'stop') {
    await context.stop();
    return process.disconnect();
  }
  [trap, passes] = [order.trap, 0];
  if (trap !== null) tell('armed');
});

await context.start();
tell('started');
