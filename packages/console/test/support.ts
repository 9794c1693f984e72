import { request, type IncomingHttpHeaders, type RequestOptions } from 'node:http';
import { text } from 'node:stream/consumers';
import { FlowConsole, type ConsoleServerOptions } from '@sluice/console';
import type { IntegrationContext } from '@sluice/core';
import { afterTest } from '../../../test-support/index.js';
import type { Snapshot } from '../src/snapshot.js';

export * from '../../../test-support/index.js';

export const TOKEN = 'a+token/of-some=length';

/** Serves the console until the test ends, and gives its address. */
export async function served(context: IntegrationContext, options?: ConsoleServerOptions): Promise<string> {
  const server = await FlowConsole.serve(context, options);
  afterTest(() => server.close());
  return server.url;
}

/** Unlike `fetch`, it can set `Host`. */
export function ask(url: string, options: RequestOptions = {}) {
  return new Promise<{ status: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) =>
    request(url, { agent: false, ...options }, async (response) =>
      resolve({ status: response.statusCode!, headers: response.headers, body: await text(response) }),
    )
      .on('error', reject)
      .end(),
  );
}

export async function snapshotAt(url: string, knownShape = ''): Promise<Snapshot> {
  const { status, body } = await ask(`${url}?snapshot=${knownShape}`);
  if (status !== 200) throw new Error(body);
  return JSON.parse(body);
}

export function boom(message: string, options?: ErrorOptions): never {
  throw new Error(message, options);
}
