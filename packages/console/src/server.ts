import { once } from 'node:events';
import { createServer } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import type { IntegrationContext } from '@sluice/core';
import { check, textOf } from '@sluice/core/adapter';
import { isLoopback } from './access.js';
import { createHandler } from './handler.js';
import type { ConsoleServerOptions } from './options.js';

/** A console that is listening. */
export interface ConsoleServer extends AsyncDisposable {
  /** The page's address. It never holds the token, so it is safe to log. */
  readonly url: string;
  /** The port that it listens on. */
  readonly port: number;
  /** Closes the port and every connection. */
  close(): Promise<void>;
}

export async function serve(context: IntegrationContext, options: ConsoleServerOptions): Promise<ConsoleServer> {
  const { host = '127.0.0.1', port = 0, token, allowedHosts = [] } = options;
  if (!isLoopback(check.text('host', host)) && token === undefined)
    throw new Error(`The console needs a token to listen on ${host}, where other machines could read it.`);
  if (check.count('port', port, 0) > 65_535) throw new RangeError(`port must be 65535 or less, but got ${port}.`);

  const handler = createHandler(context, {
    ...options,
    allowedHosts: Array.isArray(allowedHosts) ? [...allowedHosts, host] : allowedHosts,
  });
  const server = createServer((request, response) => {
    if (/^\/(\?|$)/.test(request.url ?? '')) handler(request, response);
    else response.writeHead(404).end();
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    handler.close();
    throw new Error(`The console cannot listen on ${authorityOf(host, port)}: ${textOf(cause)}`, { cause });
  }

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closing ??= new Promise((resolve) => {
      stopListening();
      handler.close();
      server.close(() => resolve()).closeAllConnections();
    }));
  const stopListening = context.events.once('stopped', close);
  const bound = (server.address() as AddressInfo).port;
  if (context.health().state === 'stopped') {
    await close();
    throw new Error('The console has nothing to show, since the context has stopped.');
  }
  const reachable = host === '0.0.0.0' || host === '::' ? 'localhost' : host;
  return { url: `http://${authorityOf(reachable, bound)}/`, port: bound, close, [Symbol.asyncDispose]: close };
}

const authorityOf = (host: string, port: number): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;
