import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterTest } from '../../../../test-support/index.js';
import type { RedisServer } from '../../../../test-support/redis-server.js';

export interface Proxy {
  readonly url: string;
  readonly port: number;
  /** Cuts the connection in place of passing on the next reply that holds this text. */
  loseReplyWith(text: string): void;
  /** Stops passing data on the open connections, and leaves them open. */
  hangOpenConnections(): void;
  /** Holds all data, also on new connections, until `thaw`. To Redis, the client has frozen. */
  freeze(): void;
  thaw(): void;
}

/** A TCP proxy in front of a test's server. */
export async function proxyTo({ host, port }: RedisServer): Promise<Proxy> {
  const sockets = new Set<Socket>();
  let frozen = false;
  let lost: string | undefined;
  const relay = (from: Socket, to: Socket, replies = false): void => {
    sockets.add(from);
    from.on('data', (data: Buffer) => {
      if (!replies || lost === undefined || !data.includes(lost)) return void to.write(data);
      lost = undefined;
      from.destroy();
    });
    from.on('error', () => undefined).on('close', () => (sockets.delete(from), to.destroy()));
    if (frozen) from.pause();
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port, noDelay: true });
    relay(near, far);
    relay(far, near, true);
  }).listen(0, host);
  await once(server, 'listening');
  afterTest(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  const hangOpenConnections = (): void => sockets.forEach((socket) => socket.pause());
  const own = (server.address() as AddressInfo).port;
  return {
    url: `redis://${host}:${own}`,
    port: own,
    loseReplyWith: (text) => void (lost = text),
    hangOpenConnections,
    freeze: () => ((frozen = true), hangOpenConnections()),
    thaw: () => ((frozen = false), sockets.forEach((socket) => socket.resume())),
  };
}
