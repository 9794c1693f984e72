import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { createServer as createSecureServer, type TlsOptions } from 'node:tls';
import { afterTest } from '../../../../test-support/index.js';

/** A stretch of network in front of the test's broker, which can be cut or go silent. */
export async function relayTo(port: number, tls?: TlsOptions) {
  const pairs = new Set<readonly [client: Socket, broker: Socket]>();
  const accept = (client: Socket): void => {
    const pair = [client, connect(port, '127.0.0.1')] as const;
    pairs.add(pair);
    for (const socket of pair) {
      socket.on('error', () => undefined);
      socket.on('close', () => (pairs.delete(pair), pair.forEach((each) => each.destroy())));
    }
    client.pipe(pair[1]).pipe(client);
  };
  const server = (tls ? createSecureServer(tls, accept) : createServer(accept)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cut = (): void => pairs.forEach(([client]) => client.destroy());
  const close = (): void => (server.close(), cut());
  afterTest(close);
  return {
    port: (server.address() as AddressInfo).port,
    connections: (): number => pairs.size,
    cut,
    close,
    /** Drops what the broker sends on the present connections. */
    silence: (): void => pairs.forEach(([client, broker]) => broker.unpipe(client).resume()),
  };
}
