// Times adding a member to a small and to a large stored group, in turn. Usage: group <url>
import { randomUUID } from 'node:crypto';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { Redis as Client } from 'ioredis';
import { median, report } from '../harness.js';

const [SMALL, LARGE, SAMPLES, CONCURRENCY] = [10, 10_000, 1000, 50];
const prefix = `benchmark-${randomUUID()}`;
const client = new Client(process.argv[2]!);
const store = Redis.messageStore(Redis.connection(client)).prefix(prefix);
const flow = IntegrationFlow.of<string>()
  .aggregate((a) =>
    a
      .id('groups')
      .releaseSize(LARGE * 2)
      .messageStore(store),
  )
  .nullChannel()
  .get();
const context = new IntegrationContext().register(flow);
await context.start();

const add = (correlationId: string): Promise<void> => context.send(flow, 'A member.', { headers: { correlationId } });

/** In microseconds. */
async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) * 1000;
}

const filling = await timeOf(async () => {
  for (let size = 0; size < LARGE; size += CONCURRENCY)
    await Promise.all(Array.from({ length: CONCURRENCY }, () => add('large')));
});
for (let group = 0; group < SAMPLES; group++)
  await Promise.all(Array.from({ length: SMALL }, () => add(`small-${group}`)));

const [small, large] = [[] as number[], [] as number[]];
for (let group = 0; group < SAMPLES; group++) {
  small.push(await timeOf(() => add(`small-${group}`)));
  large.push(await timeOf(() => add('large')));
}

await context.stop();
await client.unlink(await client.keys(`${prefix}:*`));
await client.quit();
report({ rate: LARGE / (filling / 1e6), result: SAMPLES, small: median(small), large: median(large) });
