// @needs redis-server
import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Redis, type RedisConnection } from '@sluice/redis';
import { Redis as Client } from 'ioredis';
import { afterTest, newContext, recordingLogger, runScript, started, until } from '../../../test-support/index.js';
import { RedisServer } from '../../../test-support/redis-server.js';
import { proxyTo } from './support/proxy.js';
import { collecting, eventsOf, ownRedis, sender } from './support/redis.js';

const pushing = (redis: RedisConnection) =>
  IntegrationFlow.of<string>().handle(Redis.queueOutboundChannelAdapter(redis, 'list')).get();

const failureOf = (promise: Promise<unknown>): Promise<string> =>
  promise.then(
    () => 'no failure',
    (error) => inspect(error, { depth: 10 }),
  );

/** One source of each kind that has a link of its own, and a function that sends each the same text. */
function everySource(redis: RedisConnection, client: Client) {
  const sources = [
    collecting(Redis.inboundChannelAdapter(redis, 'topic')),
    collecting(Redis.queueInboundChannelAdapter(redis, 'list').leaseTime(1000)),
    collecting(Redis.streamInboundChannelAdapter(redis, 'stream').group('readers').leaseTime(1000)),
  ];
  const allHear = async (text: string): Promise<void> => {
    await client.lpush('list', text);
    await client.xadd('stream', '*', 'payload', text);
    await until(async () => (await client.publish('topic', text), sources[0]!.payloads.includes(text)));
    await until(() => sources.every(({ payloads }) => payloads.includes(text)));
  };
  return { flows: sources.map(({ flow }) => flow), allHear };
}

test('a server that is down fails the start with its address and no password', async () => {
  const { server } = await ownRedis();
  await server.kill();

  const failure = await failureOf(started(pushing(Redis.connection(`redis://me:hunter2@127.0.0.1:${server.port}`))));

  expect(failure).toContain(`Cannot connect to Redis at 127.0.0.1:${server.port}`);
  expect(failure).toContain('ECONNREFUSED');
  expect(failure).not.toContain('hunter2');
});

test('a wrong password or database fails the start, and the right ones work', async () => {
  const server = await RedisServer.start({ args: ['--requirepass', 'right'] });
  afterTest(() => server.stop());
  const start = (password: string, db = 0) =>
    failureOf(started(pushing(Redis.connection({ host: server.host, port: server.port, password, db }))));

  const failure = await start('hunter2');

  expect(failure).toContain('WRONGPASS');
  expect(failure).not.toContain('hunter2');
  expect(await start('right', 99)).toContain('DB index is out of range');
  expect(await start('right', 1)).toBe('no failure');
  expect(await failureOf(started(pushing(Redis.connection(server.url, { password: 'right' }))))).toBe('no failure');
});

test('a server that is no cluster says so', async () => {
  const { server } = await ownRedis();
  const redis = Redis.connection({ clusterNodes: [{ host: server.host, port: server.port }] });

  await expect(started(pushing(redis))).rejects.toThrow('cluster support disabled');
});

test('a server that accepts and never answers fails the start', async () => {
  const proxy = await proxyTo((await ownRedis()).server);
  proxy.freeze();

  await expect(started(pushing(Redis.connection(proxy.url, { connectTimeout: 200 })))).rejects.toThrow(
    'did not answer within 200 ms',
  );
});

test('every source goes on after a restart that lost all data, and the outage is an event', async () => {
  const { server, client, redis } = await ownRedis();
  const { flows, allHear } = everySource(redis, client);
  const context = await started(...flows);
  const events = eventsOf(context, 'connection');
  await allHear('before');

  await server.restart();
  await allHear('after');

  await until(() => events.at(-1)?.up === true);
  expect(events[0]).toMatchObject({ name: 'Redis', address: `127.0.0.1:${server.port}`, up: false });
});

test('connections that hang without closing are noticed and replaced', async () => {
  const { server, client } = await ownRedis();
  const proxy = await proxyTo(server);
  const { flows, allHear } = everySource(Redis.connection(proxy.url, { heartbeatTimeout: 600 }), client);
  const context = await started(...flows);
  const events = eventsOf(context, 'connection');
  await allHear('before');

  proxy.hangOpenConnections();
  await allHear('after');

  await until(() => events.at(-1)?.up === true);
  expect(inspect(events[0]!.error)).toContain('has not answered for 600 ms');
});

test('a write waits for the server to come back, up to sendTimeout', async () => {
  const { server, client } = await ownRedis();
  const [patient, hasty] = [60_000, 50].map((sendTimeout) => pushing(Redis.connection(server.url, { sendTimeout })));
  const context = await started(patient!, hasty!);
  await server.kill();
  await until(() => context.health().connections.filter(({ up }) => !up).length === 2);

  const waiting = context.send(patient!, 'patient');
  await expect(context.send(hasty!, 'hasty')).rejects.toThrow('did not come back within 50 ms');
  await server.restart();
  await waiting;

  expect(await client.lrange('list', 0, -1)).toEqual(['patient']);
});

test('stopping does not wait for a server that is down', async () => {
  const { server, client } = await ownRedis();
  const { flows, allHear } = everySource(Redis.connection(server.url, { sendTimeout: Infinity }), client);
  const context = await started(...flows);
  const events = eventsOf(context, 'connection');
  await allHear('before');
  await context.idle();
  await server.kill();
  await until(() => events.length > 0);

  expect(await context.stop({ timeout: 50_000 })).toEqual({ timedOut: false, held: [] });
});

test("the user's client is used with its keyPrefix and left open, and the other links are closed", async () => {
  const { server, client } = await ownRedis();
  const own = new Client(server.url, { keyPrefix: 'app:', lazyConnect: true, stringNumbers: true });
  afterTest(() => own.disconnect());
  const redis = Redis.connection(own);
  const toStream = IntegrationFlow.from(Redis.queueInboundChannelAdapter(redis, 'list'))
    .aggregate((a) =>
      a
        .id('pairs')
        .correlationStrategy(() => 'all')
        .releaseSize(2)
        .messageStore(Redis.messageStore(redis)),
    )
    .handle(Redis.queueOutboundGateway(redis, 'echo'))
    .handle(Redis.streamOutboundChannelAdapter(redis, 'stream'))
    .get();
  const echo = IntegrationFlow.from(Redis.queueInboundGateway(redis, 'echo')).bridge().get();
  const { flow, payloads } = collecting(Redis.streamInboundChannelAdapter(redis, 'stream').group('readers'));
  const context = await started(toStream, echo, flow);

  await client.lpush('app:list', 'a', 'b');
  await until(() => expect(payloads).toEqual(['["a","b"]']));
  await context.stop();

  expect((await client.keys('*')).filter((key) => !key.startsWith('app:'))).toEqual([]);
  expect(await own.ping()).toBe('PONG');
  await until(async () => expect(await client.info('clients')).toContain('connected_clients:2\r'));
});

test('a failed command shows its payload neither in the error nor in the log', async () => {
  const { client, redis } = await ownRedis();
  await client.set('list', 'not a list');
  const logger = recordingLogger();
  const flow = pushing(redis);
  const context = newContext({ logger }).register(flow);
  await context.start();

  const wrongType = await failureOf(context.send(flow, 'top secret'));
  const unknown = await failureOf((await sender(Redis.outboundGateway(redis, 'NOSUCH')))('top secret'));

  expect(wrongType).toContain('WRONGTYPE');
  expect(unknown).toContain('unknown command');
  expect(wrongType + unknown + logger.lines.join()).not.toContain('top secret');
});

test('a process that used every kind of link ends by itself after stop', async () => {
  const { server } = await ownRedis();

  const result = await runScript('packages/redis/test/support/stop-and-exit.ts', [server.url]);

  expect(result).toEqual({ code: 0, stdout: 'left: []\n', stderr: '' });
});

test('bad arguments are refused at once', () => {
  const redis = Redis.connection('redis://127.0.0.1:1');

  expect(() => Redis.connection('me:hunter2@host')).toThrow(/^A Redis URL must look like/);
  expect(() => Redis.connection(undefined as never)).toThrow('but got undefined');
  expect(() => Redis.connection({}, { sendTimeout: -1 })).toThrow('sendTimeout');
  expect(() => Redis.connection({ connectTimeout: -1 })).toThrow('connectTimeout');
  expect(() => Redis.connection({ url: 'redis://host' } as never)).toThrow('no url option');
  expect(() => Redis.connection('redis://host/orders')).toThrow(/^A Redis URL must look like/);
  expect(() => Redis.connection('redis://host', { port: 1 })).toThrow('either a URL or port');
  expect(() => Redis.connection(new Client({ lazyConnect: true }), { db: 1 })).toThrow('has its options already');
  expect(() => Redis.messageStore('redis://host' as never)).toThrow('from Redis.connection()');
  expect(() => Redis.messageStore(redis).leaseTime(Infinity)).toThrow('leaseTime must be finite');
  expect(() => Redis.lockRegistry(redis).prefix('{app}')).toThrow('braces');
  expect(() => Redis.queueInboundChannelAdapter(redis, '')).toThrow('queue must be a non-empty string');
  expect(() => Redis.queueInboundChannelAdapter(redis, 'a').deadLetterKey('a')).toThrow('must differ');
  expect(() => Redis.streamInboundChannelAdapter(redis, 'a').readOffset('latest')).toThrow('readOffset');
  expect(() => Redis.storeOutboundChannelAdapter(redis).collectionType('HASH' as never)).toThrow('LIST, SET, ZSET');
});
