import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, jest, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageChannels } from '@sluice/core';
import { Http } from '@sluice/http';
import { VirtualClock } from '@sluice/testing';
import { afterTest, freePort, latch, newContext, started, until } from '../../../test-support/index.js';
import { listening, post, statusAndText } from './support.js';

/** A handler that holds each message until it is opened. */
function gate() {
  const { promise, open } = latch();
  const entered: string[] = [];
  return { entered, open, pass: async (payload: string) => (entered.push(payload), await promise, payload) };
}

describe('settlement', () => {
  test('success waits for the work beyond a queue', async () => {
    const server = Http.server({ port: 0 });
    const { entered, open, pass } = gate();
    const adapter = Http.inboundChannelAdapter('/').server(server).statusCode(202);
    await started(IntegrationFlow.from(adapter).channel(MessageChannels.queue()).handle(pass).get());
    let answered = false;
    const answer = statusAndText(post(server.url, 'a')).finally(() => (answered = true));
    await until(() => entered.length === 1);
    // A whole round trip, in which an early answer would have come.
    await post(`${server.url}/other`);
    expect(answered).toBe(false);
    open();
    expect(await answer).toEqual([202, '']);
  });

  test('a result is not sent if another branch then fails', async () => {
    const server = Http.server({ port: 0 });
    const flow = IntegrationFlow.from(Http.inboundGateway('/').server(server))
      .split((text) => [...text])
      .channel(MessageChannels.queue())
      .handle(async (letter) => (letter === 'a' ? letter : Promise.reject(new Error('no'))));
    await started(flow.get());
    expect((await post(server.url, 'ab')).status).toBe(500);
  });

  test('requests run at once, and each gets its own result', async () => {
    const server = Http.server({ port: 0 });
    const { entered, open, pass } = gate();
    await started(
      IntegrationFlow.from(Http.inboundGateway('/').server(server), (e) => e.id('in'))
        .handle(pass)
        .get(),
    );
    const bodies = Array.from({ length: 40 }, (_, index) => String(index));
    const answers = Promise.all(bodies.map((body) => statusAndText(post(server.url, body))));
    await until(() => entered.length === bodies.length);
    open();
    expect(await answers).toEqual(bodies.map((body) => [200, body]));
  });

  test('overload gets 503 until there is room', async () => {
    const server = Http.server({ port: 0 });
    const { entered, open, pass } = gate();
    await started(IntegrationFlow.from(Http.inboundGateway('/').server(server).maxUnsettled(2)).handle(pass).get());
    const held = [post(server.url, 'a'), post(server.url, 'b')];
    await until(() => entered.length === 2);
    const refused = await post(server.url, 'c');
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '1']);
    open();
    await Promise.all(held);
    expect(await statusAndText(post(server.url, 'd'))).toEqual([200, 'd']);
    expect(entered).not.toContain('c');
  });

  test('a timeout gets 504, and the late result reaches nobody else', async () => {
    const [server, clock] = [Http.server({ port: 0 }), new VirtualClock()];
    const { entered, open, pass } = gate();
    await newContext({ clock })
      .register(IntegrationFlow.from(Http.inboundGateway('/').server(server)).handle(pass).get())
      .start();
    const late = post(server.url, 'late');
    await until(() => entered.length === 1);
    await clock.advance(30_000);
    expect((await late).status).toBe(504);
    const next = statusAndText(post(server.url, 'next'));
    await until(() => entered.length === 2);
    open();
    expect(await next).toEqual([200, 'next']);
  });

  test('an outbound call that times out gets 504 too', async () => {
    const server = Http.server({ port: 0 });
    const silent = Http.outboundGateway(await listening(() => undefined)).replyTimeout(1);
    await started(IntegrationFlow.from(Http.inboundGateway('/').server(server)).handle(silent).get());
    expect((await post(server.url)).status).toBe(504);
  });

  test('a result from beyond a durable queue has the whole replyTimeout', async () => {
    const [server, clock] = [Http.server({ port: 0 }), new VirtualClock()];
    const { entered, open, pass } = gate();
    const store = Object.assign(new InMemoryStore(), { durable: true });
    const flow = IntegrationFlow.from(Http.inboundGateway('/').server(server).replyTimeout(60_000))
      .channel(MessageChannels.queue('stored').messageStore(store))
      .handle(pass);
    await newContext({ clock }).register(flow.get()).start();
    const answer = statusAndText(post(server.url, 'a'));
    await until(() => entered.length === 1);
    await clock.advance(59_000);
    open();
    expect(await answer).toEqual([200, 'a']);
  });

  test('a body that is cut short never becomes a message', async () => {
    const router = Http.router();
    const [arrived, closed] = [latch(), latch()];
    const seen: string[] = [];
    await started(
      IntegrationFlow.from(Http.inboundChannelAdapter('/').server(router))
        .handle((text) => seen.push(text))
        .get(),
    );
    const url = await listening((incoming, response) => {
      router.handler(incoming, response.on('close', closed.open));
      arrived.open();
    });
    const upload = request(url, { method: 'POST', headers: { 'content-length': 10 } }).on('error', () => undefined);
    upload.write('half');
    await arrived.promise;
    upload.destroy();
    await closed.promise;
    await post(url, 'whole');
    expect(seen).toEqual(['whole']);
  });
});

describe('stopping', () => {
  test('refuses new requests, answers those under way in full, and frees the port', async () => {
    const server = Http.server({ port: await freePort() });
    const { entered, open, pass } = gate();
    const flow = IntegrationFlow.from(Http.inboundGateway('/').server(server))
      .handle(pass)
      .transform((text) => text.repeat(2 ** 23));
    const context = await started(flow.get());
    const underWay = statusAndText(post(server.url, 'a'));
    await until(() => entered.length === 1);
    const stopped = context.stop();
    expect((await post(server.url, 'b')).status).toBe(503);
    open();
    expect((await underWay)[1]).toHaveLength(2 ** 23);
    await stopped;
    await expect(post(server.url)).rejects.toThrow('fetch failed');
  });

  test('does not wait for a client that hung up on pipelined requests', async () => {
    const server = Http.server({ port: 0 });
    const { entered, open, pass } = gate();
    const context = await started(IntegrationFlow.from(Http.inboundGateway('/').server(server)).handle(pass).get());
    const client = connect(Number(new URL(server.url).port), '127.0.0.1');
    client.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(3));
    await until(() => entered.length === 3);
    await once(client.end().resume(), 'close');
    open();
    // With no timers, a wait for those answers would never end.
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    afterTest(() => jest.useRealTimers());
    await context.stop();
  });

  test('a request that outlasts the stop gets 503', async () => {
    const server = Http.server({ port: 0 });
    const { entered, pass } = gate();
    const context = await started(IntegrationFlow.from(Http.inboundGateway('/').server(server)).handle(pass).get());
    const answer = post(server.url, 'a');
    await until(() => entered.length === 1);
    await context.stop({ timeout: 1 });
    expect((await answer).status).toBe(503);
  });

  test('an upload that ends after the stop has begun gets 503', async () => {
    const router = Http.router();
    const arrived = latch();
    const context = await started(IntegrationFlow.from(Http.inboundGateway('/').server(router)).bridge().get());
    const url = await listening((incoming, response) => (router.handler(incoming, response), arrived.open()));
    const upload = request(url, { method: 'POST' });
    upload.write('a');
    await arrived.promise;
    await context.stop();
    expect((await once(upload.end(), 'response'))[0].statusCode).toBe(503);
  });
});

describe('one port', () => {
  const answering = (spec: ReturnType<typeof Http.inboundGateway<string>>, text: string) =>
    IntegrationFlow.from(spec)
      .transform(() => text)
      .get();

  test('serves several endpoints on loopback, a literal before a variable', async () => {
    const server = Http.server({ port: 0 });
    const at = (path: string) => Http.inboundGateway(path).server(server);
    const context = await started(
      answering(at('/orders/{id}').supportedMethods('GET'), 'read'),
      answering(at('/orders/{key}').supportedMethods('POST'), 'written'),
    );
    const deployment = await context.deploy(answering(at('/orders/new'), 'form'));
    expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    expect(await statusAndText(fetch(`${server.url}/orders/new`))).toEqual([200, 'form']);
    expect(await statusAndText(post(`${server.url}/orders/1`))).toEqual([200, 'written']);
    await deployment.undeploy();
    expect((await fetch(`${server.url}/orders/new`)).status).toBe(503);
    expect(await statusAndText(fetch(`${server.url}/orders/1`))).toEqual([200, 'read']);
  });

  test('is opened again by a later context', async () => {
    const server = Http.server({ port: await freePort() });
    const flow = answering(Http.inboundGateway('/').server(server), 'up');
    await (await started(flow)).stop();
    await started(flow);
    expect(await statusAndText(fetch(server.url))).toEqual([200, 'up']);
  });

  test('fails the start for a clash, a port in use or no server, and leaves nothing open', async () => {
    const server = Http.server({ port: await freePort() });
    const at = (path: string) => answering(Http.inboundGateway(path).server(server), '');
    await expect(started(at('/{a}'), at('/{b}'))).rejects.toThrow('both serve');
    await expect(fetch(server.url)).rejects.toThrow('fetch failed');
    const port = Number(new URL(await listening(() => undefined)).port);
    const taken = Http.inboundGateway('/').server(Http.server({ port }));
    await expect(started(answering(taken, ''))).rejects.toThrow(
      `Cannot listen on 127.0.0.1:${port}: the port is in use`,
    );
    await expect(started(answering(Http.inboundGateway('/'), ''))).rejects.toThrow('has no server');
  });
});
