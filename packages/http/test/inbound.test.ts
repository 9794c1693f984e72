import { describe, expect, test } from '@jest/globals';
import {
  IntegrationFlow,
  MessageBuilder,
  MessageChannels,
  type MessageHeaders,
  type MessagingError,
} from '@sluice/core';
import { Http, type HttpInboundGatewaySpec } from '@sluice/http';
import { started } from '../../../test-support/index.js';
import { post, recordingServer, statusAndText } from './support.js';

async function serving<P>(
  gateway: HttpInboundGatewaySpec<P, string, unknown>,
  handle: (payload: P, headers: MessageHeaders) => unknown = (payload) => payload,
): Promise<string> {
  const server = Http.server({ port: 0 });
  await started(IntegrationFlow.from(gateway.server(server)).handle(handle).get());
  return server.url;
}

const root = Http.inboundGateway('/');

describe('requests', () => {
  test('carries text, JSON and bytes both ways', async () => {
    const echo = async (url: string, body: string | Buffer) => {
      const response = await post(url, body);
      return [response.headers.get('content-type'), Buffer.from(await response.arrayBuffer())];
    };
    const bytes = Buffer.from([0, 255, 128]);
    expect(await echo(await serving(root), 'é😀')).toEqual(['text/plain; charset=utf-8', Buffer.from('é😀')]);
    expect(await echo(await serving(root.json()), '{ "a": 1 }')).toEqual(['application/json', Buffer.from('{"a":1}')]);
    expect(await echo(await serving(root.bytes()), bytes)).toEqual(['application/octet-stream', bytes]);
  });

  test('reads the charset that the client names, and JSON with a byte order mark', async () => {
    const latin = post(await serving(root), Buffer.from('é', 'latin1'), {
      'content-type': 'text/plain; charset=latin1',
    });
    expect(await statusAndText(latin)).toEqual([200, 'é']);
    expect(await statusAndText(post(await serving(root.json()), '\ufeff[1]'))).toEqual([200, '[1]']);
  });

  test('reads the euro sign and curly quotes of Windows-1252', async () => {
    const body = Buffer.from([0x93, 0x80, 0x35, 0x94]);
    const response = post(await serving(root), body, { 'content-type': 'text/plain; charset=windows-1252' });
    expect(await statusAndText(response)).toEqual([200, '“€5”']);
  });

  test('gives a serializer the result and its headers', async () => {
    const url = await serving(root.serializer<string>((text, headers) => `${headers.http_requestMethod} ${text}`));
    expect(await statusAndText(post(url, 'a'))).toEqual([200, 'POST a']);
  });

  test('gives the decoded path variables and query as headers', async () => {
    const url = await serving(Http.inboundGateway('/shops/{shop}/items/{id}'), (_, headers) => headers);
    const path = '/shops/a%2Fb/items/%C3%A9?tag=1&tag=2&q=x+y&__proto__=p';
    const headers = (await (await fetch(url + path)).json()) as MessageHeaders;
    expect(headers).toMatchObject({
      http_requestMethod: 'GET',
      http_requestUrl: path,
      http_pathVariables: { shop: 'a/b', id: 'é' },
    });
    expect(JSON.stringify(headers.http_requestParams)).toBe('{"tag":["1","2"],"q":["x y"],"__proto__":["p"]}');
  });

  test('makes the payload, headers and id from the request', async () => {
    const gateway = Http.inboundGateway('/items/{id}')
      .json<number>()
      .payloadFunction(({ pathVariables, requestParams, body }) => [pathVariables.id, requestParams.get('q'), body])
      .headerFunction('id', ({ headers }) => headers['idempotency-key']);
    const url = await serving(gateway, (payload, { id }) => [...payload, id]);
    expect(await (await post(`${url}/items/7?q=a`, '3', { 'Idempotency-Key': 'k' })).json()).toEqual([
      '7',
      'a',
      3,
      'k',
    ]);
    expect(await (await post(`${url}/items/7`, '3')).json()).toEqual(['7', null, 3, expect.any(String)]);
  });

  test('takes only the trace context and the listed headers', async () => {
    const url = await serving(root.mappedRequestHeaders('X-Tenant'), (_, headers) => headers);
    const headers = await (await post(url, '', { traceparent: 't', 'x-tenant': 'a', 'x-other': 'b' })).json();
    expect(headers).toMatchObject({ traceparent: 't', 'X-Tenant': 'a' });
    expect(headers).not.toHaveProperty('x-other');
  });

  test('lets a client set no framework header, even when all are mapped', async () => {
    const reserved = ['replyChannel', 'errorChannel', 'file_name', 'mail_to', 'http_statusCode', 'id', 'timestamp'];
    const names = [...reserved, 'priority', 'correlationId', 'sequenceSize', 'cookie'];
    const url = await serving(root.json().mappedRequestHeaders('*', ...reserved), (_, headers) => headers);
    const forged = Object.fromEntries(names.map((name) => [name, 'forged']));
    const body = JSON.stringify({ payload: 1, headers: forged });
    const response = await post(`${url}/`, body, { ...forged, 'x-plain': 'kept' });
    const text = await response.text();
    expect(text).toContain('kept');
    expect(text).not.toContain('forged');
  });
});

describe('refusals', () => {
  test('bad JSON gets 400 and never enters the flow', async () => {
    const seen: unknown[] = [];
    const url = await serving(root.json(), (payload) => seen.push(payload));
    for (const body of ['{"a":', '']) {
      const response = await post(url, body);
      expect(response.headers.get('content-type')).toBe('application/problem+json');
      expect(await response.json()).toEqual({
        status: 400,
        title: 'Bad Request',
        detail: 'The body cannot be read: it is not valid JSON.',
      });
    }
    expect(seen).toEqual([]);
  });

  test("a deserializer's error gets 400, and stays inside", async () => {
    const url = await serving(root.deserializer(() => Promise.reject(new Error('secret'))));
    expect(await statusAndText(post(url))).toEqual([400, expect.not.stringContaining('secret')]);
  });

  test('a body over 1 MiB gets 413, whether or not it says its length', async () => {
    const url = await serving(root, (text) => text.length);
    const streamed = (size: number) =>
      fetch(url, { method: 'POST', body: new Blob(['a'.repeat(size)]).stream(), duplex: 'half' });
    expect(await statusAndText(streamed(2 ** 20))).toEqual([200, '1048576']);
    expect((await streamed(2 ** 20 + 1)).status).toBe(413);
    expect((await streamed(2 ** 23)).status).toBe(413);
    expect((await post(url, 'a'.repeat(2 ** 23))).status).toBe(413);
    expect(await statusAndText(post(url, 'a'))).toEqual([200, '1']);
  });

  test('the wrong path, method, type or encoding gets its own status', async () => {
    const url = await serving(
      Http.inboundGateway('/a/{id}').requestMapping((m) => m.methods('POST', 'PUT').consumes('text/csv')),
    );
    const csv = { 'content-type': 'Text/CSV; charset=utf-8' };
    const responses = await Promise.all([
      post(`${url}/a/1`, 'x', csv),
      post(`${url}/a/`),
      post(`${url}/a/%E0%A4%A`),
      fetch(`${url}/a/1`),
      post(`${url}/a/1`, 'x'),
      post(`${url}/a/1`, 'x', { ...csv, 'content-encoding': 'gzip' }),
    ]);
    expect(responses.map(({ status }) => status)).toEqual([200, 404, 400, 405, 415, 415]);
    expect(responses[3].headers.get('allow')).toBe('POST, PUT');
  });

  test('a failure gets 500 and says nothing of itself', async () => {
    const url = await serving(root, () => Promise.reject(new Error('secret')));
    expect(await statusAndText(post(url))).toEqual([500, '{"status":500,"title":"Internal Server Error"}']);
  });

  test('a payload that fails validation gets 400', async () => {
    const server = Http.server({ port: 0 });
    const never = { '~standard': { validate: () => ({ issues: [{ message: 'no' }] }) } };
    await started(IntegrationFlow.from(root.server(server)).validate(never).get());
    expect((await post(server.url)).status).toBe(400);
  });

  test('faulty options are refused at once', () => {
    for (const path of ['orders', '/orders/:id', '/a/{b}.json', '/a/*', '/{a}/{a}'])
      expect(() => Http.inboundGateway(path)).toThrow(path);
    expect(() => root.statusCode(99)).toThrow('200 to 599');
    expect(() => root.supportedMethods('post' as never)).toThrow('one of GET');
    expect(() => root.header('Content-Length', 1)).toThrow('cannot be set');
    expect(() => root.payloadFunction(() => 1).json()).toThrow('before payloadFunction');
    expect(() => Http.server({ port: 70_000 })).toThrow('65535');
  });
});

describe('answers', () => {
  test.each([undefined, null])('a result of %p gets 204', async (result) => {
    expect(await statusAndText(post(await serving(root, () => result)))).toEqual([204, '']);
  });

  test('sets the status, and only the listed headers', async () => {
    const gateway = root
      .statusCode(201)
      .mappedResponseHeaders('ETag')
      .header<number>('Location', (id) => `/items/${id}`);
    const response = await post(
      await serving(gateway, () => MessageBuilder.withPayload(7).copyHeaders({ ETag: 'e', secret: 's' }).build()),
    );
    expect([response.status, ...['location', 'etag', 'secret'].map((name) => response.headers.get(name))]).toEqual([
      201,
      '/items/7',
      'e',
      null,
    ]);
  });

  test('a result that cannot be written gets 500', async () => {
    expect((await post(await serving(root, () => new Map([[1, 2]])))).status).toBe(500);
    expect((await post(await serving(root.header<string>('X-Echo', (text) => text)), 'a\r\nX-Added: 1')).status).toBe(
      500,
    );
  });

  test('an error flow chooses the answer', async () => {
    const server = Http.server({ port: 0 });
    const errors = MessageChannels.direct<MessagingError>();
    await started(
      IntegrationFlow.from(root.server(server).errorChannel(errors))
        .handle(() => Promise.reject(new Error('gone')))
        .get(),
      IntegrationFlow.from(errors)
        .transform(() => 'No such order')
        .enrichHeaders({ http_statusCode: 404 })
        .get(),
    );
    expect(await statusAndText(post(server.url))).toEqual([404, 'No such order']);
  });

  test("an outbound gateway's 204 does not swallow a later result", async () => {
    const upstream = await recordingServer((response) => response.writeHead(204).end());
    const server = Http.server({ port: 0 });
    await started(
      IntegrationFlow.from(root.server(server))
        .handle(Http.outboundGateway(upstream.url))
        .transform(() => 'done')
        .get(),
    );
    expect(await statusAndText(post(server.url, 'x', { traceparent: 't' }))).toEqual([200, 'done']);
    expect(upstream.requests[0]!.headers.traceparent).toBe('t');
  });
});
