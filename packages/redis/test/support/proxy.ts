import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterTest } from '../../../../test-support/index.js';
import type { RedisServer } from '../../../../test-support/redis-server.js';

export interface Proxy {
  readonly url: string;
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
  const relay = (from: Socket, to: Socket): void => {
    sockets.add(from);
    from.on('data', (data) => to.write(data));
    from.on('error', () => undefined).on('close', () => (sockets.delete(from), to.destroy()));
    if (frozen) from.pause();
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port, noDelay: true });
    relay(near, far);
    relay(far, near);
  }).listen(0, host);
  await once(server, 'listening');
  afterTest(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  const hangOpenConnections = (): void => sockets.forEach((socket) => socket.pause());
  return {
    url: `redis://${host}:${(server.address() as AddressInfo).port}`,
    hangOpenConnections,
    freeze: () => ((frozen = true), hangOpenConnections()),
    thaw: () => ((frozen = false), sockets.forEach((socket) => socket.resume())),
  };
}
