import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { isIPv6, type AddressInfo, type Socket } from 'node:net';
import { check, textOf, type AdapterHost } from '@sluice/core/adapter';
import type { Route } from './route-table.js';
import { HttpRouter } from './router.js';

/** Where to listen. */
export interface HttpServerOptions {
  /** With 0, any free port: see `url`. */
  readonly port: number;
  /** The default is `'127.0.0.1'`, which other machines cannot reach. */
  readonly host?: string;
}

/** How long closing waits for clients to take their answers. */
const FLUSH_TIME = 3000;

/** A port that is open while any of its inbound endpoints is. */
export class HttpServer {
  private readonly router = new HttpRouter();
  private readonly host: string;
  private readonly port: number;
  private endpoints = 0;
  private listener: Listener | undefined;
  /** Opening and closing take turns. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(options: HttpServerOptions) {
    this.port = check.count('port', options?.port, 0);
    if (this.port > 65_535) throw new RangeError(`port must be 65535 or less, but got ${this.port}.`);
    this.host = check.text('host', options.host ?? '127.0.0.1');
  }

  /** Where it listens, such as `http://127.0.0.1:8080`. With port 0, read it once the context has started. */
  get url(): string {
    const port = this.listener?.port ?? this.port;
    if (port === 0) throw new Error('The server has no port yet. Start a context that uses it first.');
    return `http://${isIPv6(this.host) ? `[${this.host}]` : this.host}:${port}`;
  }

  /** @internal Serves a route until its step closes. */
  async attach(route: Route, host: AdapterHost): Promise<void> {
    this.endpoints++;
    host.onClose(() => (this.endpoints--, this.adjust(host)));
    this.router.attach(route, host);
    await this.adjust(host);
  }

  /** Listens if there are endpoints, and closes if there are none. */
  private adjust(host: AdapterHost): Promise<void> {
    const adjusted = this.turn.then(async () => {
      if (this.endpoints > 0) return void (this.listener ??= await this.listen(host));
      await this.listener?.close();
      this.listener = undefined;
    });
    this.turn = adjusted.catch(() => undefined);
    return adjusted;
  }

  private async listen(host: AdapterHost): Promise<Listener> {
    const server = createServer();
    try {
      await once(server.listen(this.port, this.host), 'listening');
    } catch (cause) {
      const isTaken = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
      const reason = isTaken
        ? 'the port is in use. Endpoints that share a port need the same Http.server()'
        : textOf(cause);
      throw new Error(`Cannot listen on ${this.host}:${this.port}: ${reason}.`, { cause });
    }
    server.on('error', (error) => host.report(error));
    return new Listener(server, this.router.handler);
  }
}

/** A listening server that closes without cutting an answer short. */
class Listener {
  readonly port: number;
  /** How many answers each connection is owed. */
  private readonly unanswered = new Map<Socket, number>();
  private onFlushed: (() => void) | undefined;

  constructor(
    private readonly server: Server,
    handler: RequestListener,
  ) {
    this.port = (server.address() as AddressInfo).port;
    // A pipelined request's response never closes if its client hangs up before its turn.
    server.on('connection', (socket) => socket.once('close', () => this.owe(socket, -Infinity)));
    server.on('request', (request, response) => {
      const { socket } = request;
      this.owe(socket, 1);
      response.once('close', () => this.owe(socket, -1));
      handler(request, response);
    });
  }

  async close(): Promise<void> {
    // Node's close() destroys a connection whose response has been ended, even if it has not yet been written.
    if (this.unanswered.size > 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((this.onFlushed = resolve), FLUSH_TIME)));
      clearTimeout(timer);
    }
    const closed = once(this.server.close(), 'close');
    this.server.closeAllConnections();
    await closed;
  }

  private owe(socket: Socket, change: number): void {
    const owed = (this.unanswered.get(socket) ?? 0) + change;
    if (owed > 0) this.unanswered.set(socket, owed);
    else this.unanswered.delete(socket);
    if (this.unanswered.size === 0) this.onFlushed?.();
  }
}
