import { expect, test } from '@jest/globals';
import { runScript } from '../../../test-support/index.js';
import { recordingServer } from './support.js';

test('http-call posts each line to a service of its own', async () => {
  const result = await runScript('examples/http-call.ts', [], {
    input: 'tea\nmocha\n',
    env: { SERVICE_URL: undefined },
  });
  const stdout = 'received {"line":"tea","length":3}\nreceived {"line":"mocha","length":5}\n';
  expect(result).toEqual({ code: 0, stdout, stderr: '' });
});

test('http-call uses the service that it is given', async () => {
  const { url, requests } = await recordingServer();
  const result = await runScript('examples/http-call.ts', [], { input: 'tea\n', env: { SERVICE_URL: url } });
  expect(result).toEqual({ code: 0, stdout: 'ok\n', stderr: '' });
  expect(requests).toHaveLength(1);
});

test('http-service answers its own calls, and exits', async () => {
  const { code, stdout } = await runScript('examples/http-service.ts', [], { env: { PORT: undefined } });
  expect(stdout.trim().split('\n')).toEqual([
    'POST /orders: 201 {"id":"1"}',
    'GET /orders/1: 200 {"drink":"mocha"}',
    'GET /orders/2: 404',
    expect.stringMatching(/^POST \/orders: 400 .*not valid JSON/),
  ]);
  expect(code).toBe(0);
});
