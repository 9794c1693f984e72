// @needs redis-server
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Redis, type RedisConnection } from '@sluice/redis';
import { Cluster } from 'ioredis';
import { afterTest, started, until } from '../../../test-support/index.js';
import { startRedisCluster, type RedisServer } from '../../../test-support/redis-server.js';
import { conformanceSuites } from './support/conformance.js';
import { proxyTo } from './support/proxy.js';
import { collecting, range, uniqueKey } from './support/redis.js';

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

// First, since ioredis leaves a timer running for two seconds after it has replaced a subscriber.
test('a subscriber whose node hangs moves to another', async () => {
  const topic = uniqueKey();
  const clusterNodes = cluster.nodes.map(({ host, port }) => ({ host, port }));
  const redis = Redis.connection({ clusterNodes, connectTimeout: 30_000, heartbeatTimeout: 1000 });
  const { flow, payloads } = collecting(Redis.inboundChannelAdapter(redis, topic));
  await started(flow);
  const topics = await Promise.all(cluster.nodes.map((node) => node.cli('pubsub', 'channels')));
  const [hung, healthy] = [true, false].map((holds) => topics.findIndex((each) => each.includes(topic) === holds));

  afterTest(cluster.nodes[hung!]!.freeze());

  await until(async () => (await cluster.nodes[healthy!]!.cli('publish', topic, 'heard'), payloads.length > 0));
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

test('a list consumer loses nothing when the client sends a read again because its reply was lost', async () => {
  const key = uniqueKey();
  const proxies = await Promise.all(cluster.nodes.map(proxyTo));
  const behind = proxies.map(({ port }) => ({ host: '127.0.0.1', port }));
  const natMap = Object.fromEntries(cluster.nodes.map(({ host, port }, index) => [`${host}:${port}`, behind[index]!]));
  const client = new Cluster(behind, { natMap, slotsRefreshTimeout: 30_000 });
  afterTest(() => client.disconnect());
  await cluster.client.lpush(key, 'first item', 'second item');
  for (const proxy of proxies) proxy.loseReplyWith('first item');
  const redis = Redis.connection(client, { connectTimeout: 30_000 });
  const { flow, payloads } = collecting(Redis.queueInboundChannelAdapter(redis, key));

  await started(flow);

  await until(() => payloads.includes('second item'));
  expect(payloads).toEqual(['first item', 'second item']);
});
