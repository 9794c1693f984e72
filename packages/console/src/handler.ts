import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { IntegrationContext } from '@sluice/core';
import { maskPasswords, textOf } from '@sluice/core/adapter';
import { Access } from './access.js';
import { Monitor } from './monitor.js';
import type { ConsoleOptions } from './options.js';
import { CONTENT_SECURITY_POLICY, PAGE } from './page.js';

/** Answers every request that it is given, whatever its path. It fits `node:http`, Express and Connect. */
export interface ConsoleHandler {
  (request: IncomingMessage, response: ServerResponse): void;
  /** Stops keeping the context's failures. */
  close(): void;
}

interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: OutgoingHttpHeaders;
}

const text = (status: number, body: string): Answer => ({ status, type: 'text/plain', body: `${body}\n` });

export function createHandler(context: IntegrationContext, options: ConsoleOptions): ConsoleHandler {
  const access = new Access(options);
  const monitor = new Monitor(context, options);

  async function answer(request: IncomingMessage): Promise<Answer> {
    const verdict = access.judge(request);
    if (verdict === 'foreignHost') return text(403, 'The console is not served under this name. See allowedHosts.');
    if (verdict === 'notLocal') return text(403, 'The console serves other machines only when it has a token.');
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return { ...text(405, 'The console is read-only.'), headers: { allow: 'GET, HEAD' } };

    // The data lies at the page's own path, so that the page need not know where it is mounted.
    const query = new URLSearchParams(/\?(.*)/.exec(request.url ?? '')?.[1]);
    const page: Answer = { status: 200, type: 'text/html', body: PAGE };
    if (verdict === 'noToken') {
      // The page holds nothing of the application, and it is what asks for the token.
      const refusal = query.has('snapshot') ? text(401, 'The console needs its token.') : page;
      return { ...refusal, status: 401, headers: { 'www-authenticate': 'Bearer' } };
    }
    if (!query.has('snapshot')) return page;
    const snapshot = await monitor.snapshot(query.get('snapshot'));
    return { status: 200, type: 'application/json', body: JSON.stringify(snapshot) };
  }

  const handler = (request: IncomingMessage, response: ServerResponse): void =>
    void answer(request)
      .catch((error: unknown) => text(500, maskPasswords(textOf(error))))
      .then((given) => send(response, given));
  return Object.assign(handler, { close: () => monitor.close() });
}

function send(response: ServerResponse, { status, type, body, headers }: Answer): void {
  // The host's own middleware may have answered meanwhile, with a timeout say.
  if (response.headersSent) return;
  response.writeHead(status, {
    'content-type': `${type}; charset=utf-8`,
    'content-length': Buffer.byteLength(body),
    'content-security-policy': CONTENT_SECURITY_POLICY,
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  response.end(body);
}
