// @needs redis-server
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Redis, type RedisConnection } from '@sluice/redis';
import { Cluster } from 'ioredis';
import { started, until } from '../../../test-support/index.js';
import { startRedisCluster, type RedisServer } from '../../../test-support/redis-server.js';
import { conformanceSuites } from './support/conformance.js';
import { range } from './support/redis.js';

const cluster = {} as { nodes: RedisServer[]; client: Cluster; redis: RedisConnection };

beforeAll(async () => {
  cluster.nodes = await startRedisCluster();
  const clusterNodes = cluster.nodes.map(({ host, port }) => ({ host, port }));
  cluster.client = new Cluster(clusterNodes, { slotsRefreshTimeout: 30_000 });
  cluster.redis = Redis.connection({ clusterNodes }, { connectTimeout: 30_000 });
});

afterAll(async () => {
  cluster.client.disconnect();
  await Promise.all(cluster.nodes.map((node) => node.stop()));
});

conformanceSuites(cluster);

test('the stores spread their namespaces over all three nodes', async () => {
  for (const node of cluster.nodes) expect(await node.cli('keys', 'sluice:v1:{groups:*')).not.toBe('');
});

test('a gateway keeps each conversation in the slot of its queue', async () => {
  const server = IntegrationFlow.from(Redis.queueInboundGateway(cluster.redis, 'double').json<number>())
    .transform((number) => number * 2)
    .get();
  const caller = IntegrationFlow.of<number>()
    .handle(Redis.queueOutboundGateway(cluster.redis, 'double').json<number>())
    .get();
  const context = await started(server, caller);

  const replies = await Promise.all(range(20).map((number) => context.sendAndReceive(caller, number)));

  expect(replies).toEqual(range(20).map((number) => number * 2));
});

test("a subscriber on the user's own cluster client hears every node", async () => {
  const heard: string[] = [];
  const source = Redis.inboundChannelAdapter(Redis.connection(cluster.client, { connectTimeout: 30_000 }), 'news');
  await started(
    IntegrationFlow.from(source)
      .handle((text) => void heard.push(text))
      .get(),
  );

  for (const [index, node] of cluster.nodes.entries()) await node.cli('publish', 'news', index);

  await until(() => expect(heard.toSorted()).toEqual(['0', '1', '2']));
});
