// @needs redis-server
// fixtures/format-1.json holds the commands that rebuild data of format version 1. It must never be edited.
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { started, until } from '../../../test-support/index.js';
import { collecting, ownRedis } from './support/redis.js';

const FIXTURE = new URL('fixtures/format-1.json', import.meta.url);

test('data of format version 1 is opened, and its work is finished', async () => {
  const { client, redis } = await ownRedis();
  const fixture = JSON.parse(readFileSync(FIXTURE, 'utf8')) as Record<string, [string, ...string[]][]>;
  for (const [command, ...args] of Object.values(fixture).flat()) await client.call(command, args);
  const store = Redis.messageStore(redis);
  const [pairs, delayed, jobs] = [[] as string[][], [] as unknown[], [] as unknown[]];
  const pairing = IntegrationFlow.of<string>()
    .aggregate((a) =>
      a
        .id('pairs')
        .correlationStrategy((text) => text.split(' ')[0])
        .releaseSize(2)
        .messageStore(store),
    )
    .handle((pair) => void pairs.push(pair))
    .get();
  const claiming = IntegrationFlow.of<string>().claimCheckOut(store).get();
  const rows = collecting(Redis.queueInboundChannelAdapter(redis, 'rows'));
  const context = await started(
    pairing,
    claiming,
    rows.flow,
    IntegrationFlow.of()
      .delay(1000, (d) => d.id('pause').messageStore(store))
      .handle((date) => void delayed.push(date))
      .get(),
    IntegrationFlow.from(MessageChannels.priority('jobs').messageStore(Redis.channelMessageStore(redis)))
      .handle((job) => void jobs.push(job))
      .get(),
  );

  await until(() => expect(pairs).toEqual([['order:2 first', 'order:2 second']]));
  await context.sendAndWait(pairing, 'order:1 second');
  await context.sendAndWait(pairing, 'order:3 first', { id: 'c1' });
  await expect(context.sendAndWait(pairing, 'order:3 third')).rejects.toMatchObject({ code: 'LATE' });

  await until(() => expect(pairs.slice(1)).toEqual([['order:1 first', 'order:1 second']]));
  await until(() => expect([delayed, jobs, rows.payloads]).toEqual([[new Date(5)], ['urgent', 'claimed'], ['row']]));
  expect(await context.sendAndReceive(claiming, 'f1')).toBe(12n);
  expect(await (await context.metadata(Redis.metadataStore(redis))).get('last:seen')).toBe('42');
  expect(await context.withLock(Redis.lockRegistry(redis), 'any', ({ token }) => token)).toBe(9_000_000_000_000_001);
});
