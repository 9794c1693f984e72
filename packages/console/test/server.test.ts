import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import { describe, expect, test } from '@jest/globals';
import { FlowConsole, type ConsoleOptions } from '@sluice/console';
import { IntegrationFlow } from '@sluice/core';
import { afterTest, ask, boom, newContext, served, snapshotAt, started, TOKEN, until } from './support.js';

const failing = (fail: (payload: any) => never) =>
  started(
    IntegrationFlow.from('in')
      .handle(fail, (e) => e.id('step'))
      .get(),
  );
const plain = () => started(IntegrationFlow.from('secretName').nullChannel().get());

describe('the server', () => {
  test('listens on loopback, and serves a page that needs nothing from elsewhere', async () => {
    const url = await served(await plain());
    const { status, headers, body } = await ask(url);
    expect([url, status]).toEqual([expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+\/$/), 200]);
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
    expect(body.match(/https?:\/\/[^"']+/g)).toEqual(['http://www.w3.org/2000/svg']);
    expect((await ask(`${url}other`)).status).toBe(404);
  });

  test.each(['POST', 'PUT', 'DELETE', 'OPTIONS'])('refuses %s', async (method) => {
    expect(await ask(await served(await plain()), { method })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD' },
    });
  });

  test('closes with its context, whatever connections are open', async () => {
    const context = await plain();
    const { port, url } = await FlowConsole.serve(context);
    const socket = connect(port, '127.0.0.1').on('error', () => undefined);
    await ask(url);
    await context.stop();
    await until(() => socket.destroyed);
    await expect(FlowConsole.serve(context)).rejects.toThrow('the context has stopped');
  });

  test('names the port that is taken', async () => {
    const context = await plain();
    const { port } = await FlowConsole.serve(context);
    await expect(FlowConsole.serve(context, { port })).rejects.toThrow(
      `The console cannot listen on 127.0.0.1:${port}`,
    );
  });

  test.each([
    [{ host: '0.0.0.0' }, 'The console needs a token to listen on 0.0.0.0'],
    [{ host: '' }, 'host must be a non-empty string'],
    [{ token: 'short' }, 'token must be 16 or more'],
    [{ token: '' }, 'token must be 16 or more'],
    [{ port: 70_000 }, 'port must be 65535 or less'],
    [{ allowedHosts: ['https://ops.example'] }, 'allowedHosts must be names with no scheme or port'],
  ])('refuses the options %j', async (options, text) => {
    await expect(FlowConsole.serve(newContext(), options)).rejects.toThrow(text);
  });

  test('says what is wrong with flows that cannot be drawn', async () => {
    const url = await served(newContext().register(IntegrationFlow.from('in').to('nowhere').get()));
    await expect(snapshotAt(url)).rejects.toThrow("Nobody reads the channel 'nowhere'");
  });
});

describe('access', () => {
  test('a foreign Host header is refused, even with the token', async () => {
    const url = await served(await plain(), { token: TOKEN, allowedHosts: ['Ops.example'] });
    const statusFor = async (host: string) =>
      (await ask(`${url}?snapshot`, { headers: { host, authorization: `Bearer ${TOKEN}` } })).status;
    for (const host of ['localhost:1', 'LOCALHOST', '127.0.0.1', '[::1]:80', 'ops.example:443'])
      expect([host, await statusFor(host)]).toEqual([host, 200]);
    for (const host of ['other.example', '127.0.0.1.other.example', 'localhost@other.example', 'a.ops.example', '[::1'])
      expect([host, await statusFor(host)]).toEqual([host, 403]);
  });

  test('without the token nothing of the application is given', async () => {
    const url = await served(await plain(), { token: TOKEN, title: 'secretTitle' });
    expect(url).not.toContain('token');
    for (const path of ['', '?snapshot'])
      for (const headers of [
        {},
        { authorization: 'Bearer ' },
        { authorization: `Bearer ${TOKEN}x` },
        { authorization: TOKEN },
      ])
        expect(await ask(url + path, { headers })).toMatchObject({
          status: 401,
          body: expect.not.stringContaining('secret'),
        });
  });

  test('a handler serves another machine only if it has a token', async () => {
    const context = await plain();
    const statusWith = (options: ConsoleOptions) =>
      new Promise((resolve) => {
        const socket = { localAddress: '::ffff:192.0.2.1', remoteAddress: '::ffff:192.0.2.2' };
        const headers = { host: '192.0.2.1:8080', authorization: `Bearer ${TOKEN}` };
        const response = { writeHead: resolve, end: () => undefined } as unknown as ServerResponse;
        FlowConsole.handler(context, options)(
          { method: 'GET', url: '/', headers, socket } as IncomingMessage,
          response,
        );
      });
    expect([await statusWith({}), await statusWith({ token: TOKEN })]).toEqual([403, 200]);
  });
});

describe('a snapshot', () => {
  test('comes from wherever the handler is mounted, with the layout only when the shape is new', async () => {
    const context = await plain();
    const server = createServer(FlowConsole.handler(context)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    afterTest(() => server.close());
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/ops/flows`;
    const { shape, layout, graph } = await snapshotAt(url);
    expect([graph, layout?.islands.length]).toEqual([context.graph(), 1]);
    expect((await snapshotAt(url, shape)).layout).toBeUndefined();
    await context.deploy(
      IntegrationFlow.from('more')
        .handle(() => undefined)
        .get(),
    );
    expect((await snapshotAt(url, shape)).layout?.islands).toHaveLength(2);
  });

  test('has causes without passwords, and payloads only when told to', async () => {
    const context = await failing(() => boom('Not saved', { cause: new Error('No route to redis://app:hunter2@db') }));
    const [hiding, showing] = [await served(context), await served(context, { showPayloads: true })];
    await context.sendAndWait('in', { card: '4111' }, { id: 'm1', headers: { pin: 'p1n' } }).catch(() => undefined);
    const failure = {
      step: 'step',
      outcome: 'unhandled',
      messageId: 'm1',
      cause: 'Not saved\nCaused by: No route to redis://app:***@db',
    };
    expect((await snapshotAt(hiding)).failures).toMatchObject([failure]);
    expect((await ask(`${hiding}?snapshot`)).body).not.toMatch(/card|p1n|hunter2/);
    expect((await snapshotAt(showing)).failures).toMatchObject([{ ...failure, payload: "{ card: '4111' }" }]);
  });

  test('counts repeats of a failure, and keeps a bounded number of bounded texts', async () => {
    const context = await failing((message) => boom(message));
    const url = await served(context, { showPayloads: true });
    const messages = [...Array.from({ length: 60 }, (_, n) => `number ${n}`), ...Array(100).fill('x'.repeat(10_000))];
    for (const message of messages) await context.sendAndWait('in', message).catch(() => undefined);
    const { failures } = await snapshotAt(url);
    expect([failures.length, failures[1]!.cause]).toEqual([50, 'number 59']);
    expect([failures[0]!.count, failures[0]!.cause.length, failures[0]!.payload!.length]).toEqual([100, 501, 501]);
  });
});
