// Fills a queue, and times one consumer from its start until the last job is acknowledged. Each parses the job's JSON
// and calls the same async handler. Usage: consumer <contender> <stream | list> <jobs> <url>
import { randomUUID } from 'node:crypto';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { Queue, Worker } from 'bullmq';
import { Redis as Client } from 'ioredis';
import { report } from '../harness.js';

interface Job {
  readonly n: number;
  readonly text: string;
}

/** Fills the queue, and gives the part to time. */
type Contender = () => Promise<() => Promise<void>>;

const [name, kind, count, url] = process.argv.slice(2) as [string, string, string, string];
const CONCURRENCY = 50;
const BATCH = 500;
const key = `benchmark-${randomUUID()}`;
const client = new Client(url, { maxRetriesPerRequest: null });
const jobs = Array.from({ length: Number(count) }, (_, n): Job => ({ n, text: 'A job of about the usual size.' }));

let [sum, handled] = [0, 0];
let onLast = (): void => undefined;
const lastHandled = new Promise<void>((resolve) => (onLast = resolve));

async function handle(job: Job): Promise<void> {
  sum += job.n;
  if (++handled === jobs.length) onLast();
}

async function fill(): Promise<void> {
  const outbound = kind === 'stream' ? Redis.streamOutboundChannelAdapter : Redis.queueOutboundChannelAdapter;
  await new IntegrationContext()
    .register(
      IntegrationFlow.from(jobs)
        .handle(outbound(Redis.connection(url), key))
        .get(),
    )
    .run();
}

const CONTENDERS: Record<string, Contender> = {
  async sluice() {
    await fill();
    const redis = Redis.connection(url);
    const source =
      kind === 'stream'
        ? Redis.streamInboundChannelAdapter(redis, key).group('workers').json<Job>()
        : Redis.queueInboundChannelAdapter(redis, key).json<Job>();
    const flow = IntegrationFlow.from(source.concurrency(CONCURRENCY)).handle(handle).get();
    const context = new IntegrationContext().register(flow);
    return async () => {
      await context.start();
      await lastHandled;
      await context.stop();
    };
  },

  async bullmq() {
    const queue = new Queue<Job>(key, { connection: client, defaultJobOptions: { removeOnComplete: true } });
    for (let start = 0; start < jobs.length; start += BATCH)
      await queue.addBulk(jobs.slice(start, start + BATCH).map((data) => ({ name: 'job', data })));
    await queue.close();
    return async () => {
      const worker = new Worker<Job>(key, (job) => handle(job.data), { connection: client, concurrency: CONCURRENCY });
      await lastHandled;
      await worker.close();
    };
  },

  /** The ceiling: no leases, retries, headers or back-pressure. */
  async loop() {
    await fill();
    return async () => {
      await client.xgroup('CREATE', key, 'workers', '0');
      while (handled < jobs.length) {
        const reply = await client.xreadgroup('GROUP', 'workers', 'one', 'COUNT', BATCH, 'STREAMS', key, '>');
        const entries = (reply as [string, [string, string[]][]][])[0]![1];
        await Promise.all(entries.map(([, fields]) => handle(JSON.parse(fields[1]!) as Job)));
        await client.xack(key, 'workers', ...entries.map(([id]) => id));
      }
    };
  },
};

const consume = await CONTENDERS[name]!();
globalThis.gc?.();
const began = performance.now();
await consume();
const seconds = (performance.now() - began) / 1000;

const left = await client.keys(`*${key}*`);
const unacknowledged =
  name !== 'bullmq' && kind === 'stream'
    ? Number((await client.xpending(key, 'workers'))[0])
    : left.filter((each) => /:(?:processing|active)$/.test(each)).length;
if (left.length > 0) await client.unlink(left);
await client.quit();
report({ rate: jobs.length / seconds, result: { sum, handled, unacknowledged } });
