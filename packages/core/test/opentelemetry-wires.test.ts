// @needs redis
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { SpanKind } from '@opentelemetry/api';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Http } from '@sluice/http';
import { Redis } from '@sluice/redis';
import { redisForTests } from '../../../test-support/redis-server.js';
import { sink, until } from './support.js';
import { PARENT_ID, sdk, TRACE_ID, TRACEPARENT } from './telemetry-support.js';

let server: Awaited<ReturnType<typeof redisForTests>>;
beforeAll(async () => void (server = await redisForTests()));
afterAll(() => server.stop());

test('a trace crosses HTTP, whole-message Redis and durable stores, from one context to the next', async () => {
  const [otel, out, redis, http] = [sdk(), sink(), Redis.connection(server.url), Http.server({ port: 0 })];
  const [list, queue, later, whole] = ['list', 'queue', 'later', 'whole'].map((name) => `${name}-${randomUUID()}`);
  await otel.start([
    IntegrationFlow.from(Http.inboundChannelAdapter('/').server(http), (e) => e.id('door'))
      .handle(Redis.queueOutboundChannelAdapter(redis, list!).extractPayload(false), (e) => e.id('push'))
      .get(),
  ]);
  const caller = await otel.start([
    IntegrationFlow.from('in')
      .handle(Http.outboundChannelAdapter(http.url), (e) => e.id('post'))
      .get(),
  ]);
  await caller.sendAndWait('in', 'a,b', { headers: { traceparent: TRACEPARENT, tracestate: 'vendor=x' } });
  const worker = await otel.start([
    IntegrationFlow.from(Redis.queueInboundChannelAdapter(redis, list!).extractPayload(false), (e) => e.id('pop'))
      .split(
        (text) => String(text).split(','),
        (e) => e.id('parts'),
      )
      .channel(MessageChannels.queue(queue).messageStore(Redis.channelMessageStore(redis)))
      .delay(1, (d) => d.id(later!).messageStore(Redis.messageStore(redis)))
      .aggregate((a) => a.id(whole!).messageStore(Redis.messageStore(redis)))
      .handle(out, (e) => e.id('out'))
      .get(),
  ]);

  const wires = ['send in', 'send post', 'process door', 'send push', 'process pop'];
  const stores = ['split parts', `send ${queue}`, `delay ${later}`, `aggregate ${whole}`, `release ${whole}`];
  await until(() => expect(otel.paths('handle out')).toEqual([[...wires, ...stores, 'handle out']]));
  expect([out.payloads, out.headers[0]!.tracestate, otel.traceIds()]).toEqual([[['a', 'b']], 'vendor=x', [TRACE_ID]]);
  expect(otel.named('send in')[0]!.parentSpanContext!.spanId).toBe(PARENT_ID);
  expect(otel.named(`release ${whole}`)[0]!.links).toHaveLength(2);
  expect(
    wires
      .slice(1)
      .map((name) => otel.named(name).map(({ kind, attributes }) => [kind, attributes['messaging.system']])[0]),
  ).toEqual([
    [SpanKind.CLIENT, 'http'],
    [SpanKind.SERVER, 'http'],
    [SpanKind.PRODUCER, 'redis'],
    [SpanKind.CONSUMER, 'redis'],
  ]);
  expect(worker.health()).toMatchObject({ up: true, connections: [{ name: 'Redis', up: true }] });
  expect(await otel.points('sluice.connection.up')).toMatchObject([{ value: 1 }]);
});
