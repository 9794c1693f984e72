import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { MessagingError } from '@sluice/core';
import { afterTest } from '../../../test-support/index.js';

/** Serves on loopback until the test ends, and gives the URL. */
export async function listening(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export interface Received {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** A server that keeps what it is sent. */
export async function recordingServer(
  respond: (response: ServerResponse, request: Received, count: number) => unknown = (response) => response.end('ok'),
): Promise<{ url: string; requests: Received[] }> {
  const requests: Received[] = [];
  const url = await listening(async (request, response) => {
    const received = {
      method: request.method!,
      url: request.url!,
      headers: request.headers,
      body: await buffer(request),
    };
    respond(response, received, requests.push(received));
  });
  return { url, requests };
}

export function post(url: string, body: string | Buffer = '', headers: Record<string, string> = {}): Promise<Response> {
  return fetch(url, { method: 'POST', body, headers });
}

export async function statusAndText(pending: Promise<Response>): Promise<[number, string]> {
  const response = await pending;
  return [response.status, await response.text()];
}

export function failureOf(pending: Promise<unknown>): Promise<MessagingError> {
  return pending.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error: MessagingError) => error,
  );
}
