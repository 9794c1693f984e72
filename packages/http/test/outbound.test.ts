import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { Advices, IntegrationFlow, type HeaderValues, type MessageHeaders } from '@sluice/core';
import { Http, HttpStatusError, type HttpOutboundGatewaySpec } from '@sluice/http';
import { VirtualClock } from '@sluice/testing';
import * as fc from 'fast-check';
import { freePort, latch, newContext, started, until } from '../../../test-support/index.js';
import { failureOf, recordingServer } from './support.js';

async function caller<P, R>(gateway: HttpOutboundGatewaySpec<P, R>, clock?: VirtualClock) {
  const flow = IntegrationFlow.of<P>()
    .handle(gateway)
    .transform((payload, headers) => ({ payload: payload as R, headers: headers as MessageHeaders }))
    .get();
  const context = newContext(clock && { clock }).register(flow);
  await context.start();
  return (payload: P, headers: HeaderValues = {}) => context.sendAndReceive(flow, payload, { headers });
}

describe('requests', () => {
  test.each([
    ['héllo', 'text/plain; charset=utf-8', 'héllo'],
    [{ a: 1 }, 'application/json', '{"a":1}'],
    [Buffer.from('raw'), 'application/octet-stream', 'raw'],
    [new URLSearchParams({ a: 'b c' }), 'application/x-www-form-urlencoded;charset=UTF-8', 'a=b+c'],
    [new Blob(['<a/>'], { type: 'text/xml' }), 'text/xml', '<a/>'],
    [null, undefined, ''],
  ])('posts %p as %s', async (payload, contentType, body) => {
    const { url, requests } = await recordingServer();
    const call = await caller(Http.outboundGateway(url));
    expect(await call(payload)).toMatchObject({ payload: 'ok', headers: { http_statusCode: 200 } });
    expect(requests.map((r) => [r.method, r.headers['content-type'], String(r.body)])).toEqual([
      ['POST', contentType, body],
    ]);
  });

  test('takes its URL, method, headers and body from functions', async () => {
    const { url, requests } = await recordingServer();
    const call = await caller(
      Http.outboundGateway<{ id: number }>(() => `${url}/orders/{id}`)
        .uriVariablesFunction((order) => order)
        .httpMethod(async () => 'PUT' as const)
        .header('Content-Type', 'text/csv')
        .header('Idempotency-Key', (_, headers) => headers.id)
        .serializer((order) => `id\n${order.id}`),
    );
    const { headers } = await call({ id: 7 });
    const sent = { 'content-type': 'text/csv', 'idempotency-key': headers.id };
    expect(requests).toMatchObject([{ method: 'PUT', url: '/orders/7', headers: sent, body: Buffer.from('id\n7') }]);
  });

  test('fills the variables of a URL object, and waits for an async serializer', async () => {
    const { url, requests } = await recordingServer();
    const gateway = Http.outboundGateway<string>(new URL('/{id}/%7Bplain%7D?q={id}', url))
      .uriVariable('id', (id) => id)
      .serializer(async (id) => `<${id}>`);
    await (
      await caller(gateway)
    )('a/b');
    expect([requests[0]!.url, String(requests[0]!.body)]).toEqual(['/a%2Fb/%7Bplain%7D?q=a%2Fb', '<a/b>']);
  });

  test('keeps any text within its own segment and its own parameter', async () => {
    const { url, requests } = await recordingServer();
    const gateway = Http.outboundGateway<string>(`${url}/a/{v}/b?q={v}&z=1`).httpMethod('GET');
    const call = await caller(gateway.uriVariable('v', (text) => text));
    const unit = fc.oneof(fc.constantFrom(...'/\\?#&=%+.@{}$ \n'), fc.string({ unit: 'grapheme', maxLength: 1 }));
    const texts = fc.string({ unit, minLength: 1 }).filter((text) => !/^\.{0,2}$/.test(text));
    const property = fc.asyncProperty(texts, async (text) => {
      await call(text);
      const { pathname, searchParams } = new URL(requests.at(-1)!.url, url);
      expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'a', text, 'b']);
      expect([...searchParams].flat()).toEqual(['q', text, 'z', '1']);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test.each(['', '.', '..', undefined, {}])('refuses %p as a path segment, and sends nothing', async (value) => {
    const { url, requests } = await recordingServer();
    const call = await caller(Http.outboundGateway(`${url}/orders/{id}`).uriVariable('id', () => value as string));
    expect(await failureOf(call('x'))).toMatchObject({
      message: expect.stringContaining('{id}'),
      cause: { retryable: false },
    });
    expect(requests).toEqual([]);
  });

  test('finds a faulty URL before any message', async () => {
    expect(() => Http.outboundGateway('/orders')).toThrow('begins with http://');
    expect(() => Http.outboundGateway('http://127.0.0.1{port}/')).toThrow('host or port');
    expect(() => Http.outboundGateway('http://127.0.0.1/{+path}')).toThrow('brace');
    const { url } = await recordingServer();
    await expect(caller(Http.outboundGateway(`${url}/{id}`))).rejects.toThrow("Add uriVariable('id'");
  });

  test('sends only the trace context and the listed headers', async () => {
    const { url, requests } = await recordingServer();
    const headers = { traceparent: 't', orderId: 7, secret: 's', authorization: 'a', file_name: 'f', host: 'h' };
    const crossed = async (gateway: HttpOutboundGatewaySpec<unknown, string>) => {
      await (
        await caller(gateway)
      )('x', headers);
      const sent = requests.at(-1)!.headers;
      return Object.entries(headers).flatMap(([name, value]) => (sent[name.toLowerCase()] === `${value}` ? name : []));
    };
    const gateway = Http.outboundGateway(url);
    expect(await crossed(gateway)).toEqual(['traceparent']);
    expect(await crossed(gateway.mappedRequestHeaders('ORDER*', 'Authorization'))).toEqual([
      'traceparent',
      'orderId',
      'authorization',
    ]);
    expect(await crossed(gateway.mappedHeaders('*'))).toEqual(['traceparent', 'orderId', 'secret']);
  });

  test('refuses a header with a line break, without quoting it', async () => {
    const { url, requests } = await recordingServer();
    const call = await caller(Http.outboundGateway(url).mappedRequestHeaders('note'));
    const error = await failureOf(call('x', { note: 'private\r\nX-Added: 1' }));
    expect(error.message).toContain('"note" holds a line break');
    expect(inspect(error)).not.toContain('private');
    expect(requests).toEqual([]);
  });

  test("sends a URL's credentials as a header, and keeps them, the path and the body out of errors", async () => {
    const { url, requests } = await recordingServer((response) => response.writeHead(403).end('secret body'));
    const call = await caller(Http.outboundGateway(`${url.replace('//', '//ann:secret%40@')}/secret?key=secret`));
    expect(inspect(await failureOf(call('secret')), { depth: 9 })).not.toContain('secret');
    expect(requests[0]!.headers.authorization).toBe(`Basic ${btoa('ann:secret@')}`);
  });
});

describe('responses', () => {
  test('reads text, JSON, bytes and a format of your own', async () => {
    const { url } = await recordingServer((response) => response.end('[1]'));
    const gateway = Http.outboundGateway(url);
    const specs = [
      gateway,
      gateway.json(),
      gateway.expectedResponseType('bytes'),
      gateway.deserializer((data) => data.length),
    ];
    const results = await Promise.all(
      specs.map(async (spec) => (await (await caller<unknown, unknown>(spec))('x')).payload),
    );
    expect(results).toEqual(['[1]', [1], Buffer.from('[1]'), 3]);
  });

  test('honours the charset, and gives null for no JSON', async () => {
    const { url } = await recordingServer((response, request) =>
      request.url === '/none'
        ? response.writeHead(204).end()
        : response.setHeader('content-type', 'text/plain; charset=ISO-8859-1').end(Buffer.from('é', 'latin1')),
    );
    expect((await (await caller(Http.outboundGateway(url)))('x')).payload).toBe('é');
    expect((await (await caller(Http.outboundGateway(`${url}/none`).json()))('x')).payload).toBeNull();
  });

  test('maps the listed headers, and never one of the framework', async () => {
    const { url } = await recordingServer((response) =>
      response.writeHead(201, { etag: 'e', replyChannel: 'r', file_name: 'f' }).end(),
    );
    const { headers } = await (
      await caller(Http.outboundGateway(url).mappedResponseHeaders('ETag', 'replyChannel', 'file_*'))
    )('x');
    expect(headers).toMatchObject({ ETag: 'e', http_statusCode: 201 });
    expect([headers.replyChannel, headers.file_name]).toEqual([undefined, undefined]);
  });

  test('caps the size after decompression', async () => {
    const { url } = await recordingServer((response, { body }) =>
      response.setHeader('content-encoding', 'gzip').end(gzipSync(Buffer.alloc(Number(body), 'a'))),
    );
    const call = await caller(Http.outboundGateway(url).maxResponseSize(100_000));
    expect((await call('100000')).payload).toBe('a'.repeat(100_000));
    await expect(call('100001')).rejects.toThrow('larger than the maxResponseSize of 100000 bytes');
  });

  test('does not repeat a call that succeeded with a body it cannot read', async () => {
    const { url, requests } = await recordingServer();
    const call = await caller(Http.outboundGateway(url).json().advice(Advices.retry()));
    await expect(call('x')).rejects.toThrow('cannot be read: it is not valid JSON');
    expect(requests).toHaveLength(1);
  });

  test('follows a redirect only when told to', async () => {
    const { url } = await recordingServer((response, request) =>
      request.url === '/new' ? response.end(request.body) : response.writeHead(307, { location: '/new' }).end(),
    );
    await expect((await caller(Http.outboundGateway(url)))('x')).rejects.toThrow('followRedirects()');
    expect((await (await caller(Http.outboundGateway(url).followRedirects()))('x')).payload).toBe('x');
  });
});

describe('failures', () => {
  test.each([
    [400, 1],
    [404, 1],
    [408, 3],
    [429, 3],
    [500, 3],
    [501, 1],
    [503, 3],
  ])('tries a %i %i times', async (status, tries) => {
    const { url, requests } = await recordingServer((response) =>
      response.writeHead(status, { 'x-why': 'a' }).end('no'),
    );
    const call = await caller(Http.outboundGateway(url).advice(Advices.retry().backOff(0)));
    const cause = (await failureOf(call('x'))).cause as HttpStatusError;
    expect(cause).toBeInstanceOf(HttpStatusError);
    expect([cause.statusCode, cause.responseBody, cause.responseHeaders.get('x-why')]).toEqual([status, 'no', 'a']);
    expect(requests).toHaveLength(tries);
  });

  test.each(['7', new Date(7000).toUTCString()])('waits as long as Retry-After: %s asks', async (retryAfter) => {
    const clock = new VirtualClock(0);
    const { url } = await recordingServer((response, _, count) =>
      response.writeHead(count === 1 ? 429 : 200, { 'retry-after': retryAfter }).end(),
    );
    const times: number[] = [];
    const gateway = Http.outboundGateway(url).fetch((...request) => (times.push(clock.now()), fetch(...request)));
    const flow = IntegrationFlow.of().handle(gateway.advice(Advices.retry())).get();
    const context = newContext({ clock }).register(flow);
    const failed = latch();
    context.events.on('failure', () => failed.open());
    await context.start();
    const result = context.sendAndReceive(flow, 'x');
    await failed.promise;
    await clock.advance(6999);
    await clock.advance(1);
    await result;
    expect(times).toEqual([0, 7000]);
  });

  test.each(['headers', 'body'])('times out by default when the %s never come', async (missing) => {
    const clock = new VirtualClock();
    const { url, requests } = await recordingServer((response) => missing === 'body' && response.write('a'));
    const flow = IntegrationFlow.of().handle(Http.outboundGateway(url)).get();
    const context = newContext({ clock }).register(flow);
    await context.start();
    const failure = failureOf(context.sendAndWait(flow, 'x'));
    await until(() => requests.length === 1);
    await clock.advance(30_000);
    expect((await failure).message).toContain(`POST to ${url} did not complete: it timed out after 30000 ms`);
  });

  test('names the address of a server that is down', async () => {
    const url = `http://127.0.0.1:${await freePort()}`;
    await expect((await caller(Http.outboundGateway(url)))('x')).rejects.toThrow(
      `${url} did not complete: connect ECONNREFUSED`,
    );
  });

  test('hangs up on a call that outlasts the stop', async () => {
    const closed = latch();
    const { url, requests } = await recordingServer((response) => response.on('close', closed.open));
    const flow = IntegrationFlow.of().handle(Http.outboundChannelAdapter(url).sendTimeout(Infinity)).get();
    const context = await started(flow);
    const failure = failureOf(context.sendAndWait(flow, 'x'));
    await until(() => requests.length === 1);
    await context.stop({ timeout: 1 });
    await closed.promise;
    expect((await failure).message).toContain('stopped');
  });

  test('the channel adapter goes by the status alone', async () => {
    const { url } = await recordingServer((response, { body }) =>
      response.writeHead(Number(body)).write(Buffer.alloc(200_000)),
    );
    const flow = IntegrationFlow.of().handle(Http.outboundChannelAdapter(url)).get();
    const context = await started(flow);
    await expect(context.sendAndWait(flow, '202')).resolves.toBeUndefined();
    await expect(context.sendAndWait(flow, '500')).rejects.toThrow('500 Internal Server Error');
  });
});
