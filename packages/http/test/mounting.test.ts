import { connect } from 'node:http2';
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Http, type HttpRouter } from '@sluice/http';
import express, { type RequestHandler } from 'express';
import fastify from 'fastify';
import { afterTest, started } from '../../../test-support/index.js';
import { listening, post, statusAndText } from './support.js';

type Post = (path: string, body: string | Buffer, contentType: string) => Promise<Response>;

const JSON_TYPE = 'application/json';

async function routes(prefix = '') {
  const router = Http.router();
  const at = (path: string) =>
    Http.inboundGateway(prefix + path)
      .server(router)
      .maxRequestSize(100);
  const context = await started(
    IntegrationFlow.from(at('/json/{id}').json())
      .transform((body, headers) => ({ body, id: headers.http_pathVariables?.id, q: headers.http_requestParams?.q }))
      .get(),
    IntegrationFlow.from(at('/text'))
      .transform((text) => `<${text}>`)
      .get(),
    IntegrationFlow.from(at('/bytes').bytes())
      .transform((data) => data.toString('hex'))
      .get(),
    IntegrationFlow.from(at('/nothing'))
      .handle(() => undefined)
      .get(),
  );
  return { router, context };
}

const over =
  (url: string): Post =>
  (path, body, type) =>
    post(url + path, body, { 'content-type': type });

const inExpress =
  (...parsers: RequestHandler[]) =>
  async (router: HttpRouter) =>
    over(`${await listening(express().use('/api', ...parsers, router.handler))}/api`);

async function inFastify(router: HttpRouter, parses: boolean): Promise<Post> {
  const app = fastify({ forceCloseConnections: true });
  if (parses)
    app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  else {
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', (_request, _body, done) => done(null));
  }
  app.all('/*', router.fastify);
  afterTest(() => app.close());
  return over(await app.listen({ port: 0, host: '127.0.0.1' }));
}

const mounts: Record<string, (router: HttpRouter) => Promise<Post>> = {
  'node:http': async (router) => over(await listening(router.handler)),
  Express: inExpress(),
  'Express after its parsers': inExpress(express.json({ strict: false }), express.text(), express.raw()),
  'Express after raw()': inExpress(express.raw({ type: '*/*' })),
  'Fastify after its parsers': (router) => inFastify(router, true),
  'Fastify with no parsers': (router) => inFastify(router, false),
  'the Fetch API':
    async ({ fetch: handle }) =>
    (path, body, type) =>
      handle(new Request(`http://127.0.0.1${path}`, { method: 'POST', body, headers: { 'content-type': type } })),
};

describe.each(Object.entries(mounts))('in %s', (_, mount) => {
  test('serves JSON, text and bytes', async () => {
    const send = await mount((await routes()).router);
    expect(await (await send('/json/a%20b?q=1', '{"a": [1]}', JSON_TYPE)).json()).toEqual({
      body: { a: [1] },
      id: 'a b',
      q: ['1'],
    });
    for (const body of ['12', null, false])
      expect(await (await send('/json/1', JSON.stringify(body), JSON_TYPE)).json()).toEqual({ body, id: '1' });
    expect(await (await send('/json/1', '{"a":1}', 'text/plain')).json()).toEqual({ body: { a: 1 }, id: '1' });
    expect(await statusAndText(send('/text', 'é', 'text/plain'))).toEqual([200, '<é>']);
    expect(await statusAndText(send('/text', '', 'text/plain'))).toEqual([200, '<>']);
    expect(await statusAndText(send('/text', '{"a":1}', JSON_TYPE))).toEqual([200, '<{"a":1}>']);
    expect(await statusAndText(send('/bytes', Buffer.from([0, 255]), 'application/octet-stream'))).toEqual([
      200,
      '00ff',
    ]);
    expect(await statusAndText(send('/nothing', 'a', 'text/plain'))).toEqual([204, '']);
  });

  test('refuses bad JSON, a large body, an unknown path, and anything once stopped', async () => {
    const { router, context } = await routes();
    const send = await mount(router);
    expect((await send('/json/1', '{', JSON_TYPE)).status).toBe(400);
    expect((await send('/json/1', JSON.stringify(['a'.repeat(100)]), JSON_TYPE)).status).toBe(413);
    expect((await send('/unknown', 'a', 'text/plain')).status).toBe(404);
    await context.stop();
    expect((await send('/text', 'a', 'text/plain')).status).toBe(503);
  });
});

test('Express goes on to its own routes, with the body unread', async () => {
  const app = express();
  app.use((await routes()).router.handler);
  app.put('/text', express.text(), (request, response) => void response.send(`own ${request.body}`));
  expect(await statusAndText(fetch(`${await listening(app)}/text`, { method: 'PUT', body: 'a' }))).toEqual([
    200,
    'own a',
  ]);
});

test('takes a form, a charset and a compressed body that Express has decoded', async () => {
  const url = await listening(express().use(express.urlencoded(), express.text(), (await routes()).router.handler));
  const send = over(url);
  expect(await (await send('/json/1', 'a=b+c', 'application/x-www-form-urlencoded')).json()).toEqual({
    body: { a: 'b c' },
    id: '1',
  });
  expect(await statusAndText(send('/text', Buffer.from('é', 'latin1'), 'text/plain; charset=latin1'))).toEqual([
    200,
    '<é>',
  ]);
  const zipped = (text: string) =>
    post(`${url}/text`, gzipSync(text), { 'content-type': 'text/plain', 'content-encoding': 'gzip' });
  expect(await statusAndText(zipped('a'))).toEqual([200, '<a>']);
  expect((await zipped('a'.repeat(101))).status).toBe(413);
});

test('a body that other middleware has used up gets 500 and is reported', async () => {
  const { router, context } = await routes();
  const failures: string[] = [];
  context.events.on('failure', ({ error }) => failures.push(error.message));
  const url = await listening((request, response) =>
    request.resume().on('end', () => router.handler(request, response)),
  );
  expect((await post(`${url}/text`, 'a')).status).toBe(500);
  expect(failures).toEqual([expect.stringContaining('has already been read')]);
});

test("Fastify's hooks run", async () => {
  const { router } = await routes('/api');
  const app = fastify({ forceCloseConnections: true }).addHook(
    'onSend',
    async (_, reply) => void reply.header('x-hook', 'ran'),
  );
  app.all('/api/*', router.fastify);
  afterTest(() => app.close());
  const response = await over(await app.listen({ port: 0, host: '127.0.0.1' }))('/api/json/7', '{"a":1}', JSON_TYPE);
  expect([response.headers.get('x-hook'), await response.json()]).toEqual(['ran', { body: { a: 1 }, id: '7' }]);
});

test('takes a body of no stated length from Fastify over HTTP/2', async () => {
  const app = fastify({ http2: true });
  app.all('/*', (await routes()).router.fastify);
  afterTest(() => app.close());
  const session = connect(await app.listen({ port: 0, host: '127.0.0.1' }));
  afterTest(() => session.close());
  const stream = session.request({ ':method': 'POST', ':path': '/json/7', 'content-type': JSON_TYPE });
  expect(await json(stream.end('{"a":1}'))).toEqual({ body: { a: 1 }, id: '7' });
});
