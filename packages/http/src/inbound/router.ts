import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { AdapterHost } from '@sluice/core/adapter';
import type { Answer } from './exchange.js';
import { fromFetch, fromNode } from './incoming.js';
import { RouteTable, type Route } from './route-table.js';

/** The part of a Fastify request that is used. */
interface FastifyRequest {
  readonly raw: IncomingMessage | Http2ServerRequest;
  readonly body?: unknown;
}

/** The part of a Fastify reply that is used. */
interface FastifyReply {
  code(status: number): unknown;
  headers(headers: Record<string, string>): unknown;
  send(body?: Buffer): unknown;
}

/** Inbound endpoints, as a handler for each kind of server. The handlers need no binding. */
export class HttpRouter {
  private readonly table = new RouteTable();

  /** A `node:http` listener, and Express middleware. A request that no endpoint takes goes to `next`, if there is one. */
  readonly handler = (request: IncomingMessage, response: ServerResponse, next?: () => void): void => {
    const incoming = fromNode(request, (request as { body?: unknown }).body);
    const answer = this.table.serve(incoming);
    if (answer !== undefined) void answer.then((settled) => write(response, settled));
    else if (next !== undefined) next();
    else write(response, this.table.refuse(incoming));
  };

  /** A Fastify route handler. It answers through the reply, so that hooks run. */
  readonly fastify = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    const incoming = fromNode(request.raw, request.body);
    const { status, headers, body } = await (this.table.serve(incoming) ?? this.table.refuse(incoming));
    reply.code(status);
    reply.headers(headers);
    return reply.send(body);
  };

  /** A handler for servers that are built on the Fetch API. */
  readonly fetch = async (request: Request): Promise<Response> => {
    const incoming = fromFetch(request);
    const { status, headers, body } = await (this.table.serve(incoming) ?? this.table.refuse(incoming));
    return new Response(request.method === 'HEAD' ? undefined : body, { status, headers });
  };

  /** @internal Serves a route until its step closes. */
  attach(route: Route, host: AdapterHost): void {
    this.table.add(route);
    host.onClose(() => this.table.remove(route));
  }
}

function write(response: ServerResponse, { status, headers, body }: Answer): void {
  // Other middleware, such as a timeout, may have answered in the meantime.
  if (response.headersSent) return;
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.end(body);
}
