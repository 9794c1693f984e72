// Stands between a client and the mock, to hold or rewrite what a broker answers.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { Kafka, type KafkaConnection } from '@sluice/kafka';
import type { Scenario } from './scenario.js';

/** It may change a frame in place. Later frames of that socket wait for it. */
type Tap = (frame: Buffer) => unknown;

export async function tappedConnection(t: Scenario, tap: Tap): Promise<KafkaConnection> {
  const ports = new Map<number, number>();
  for (const broker of t.brokers) {
    const port = Number(broker.split(':')[1]);
    const proxy = createServer((client) => {
      const server = connect(port, '127.0.0.1');
      client.on('error', () => server.destroy()).pipe(server);
      relay(server, client, tap).catch(() => client.destroy());
    }).listen(0, '127.0.0.1');
    t.afterwards(() => proxy.close());
    await once(proxy, 'listening');
    ports.set(port, (proxy.address() as AddressInfo).port);
  }
  return Kafka.connection({
    brokers: t.brokers,
    socketFactory: ({ port, onConnect }) => connect(ports.get(port)!, '127.0.0.1', onConnect),
  });
}

async function relay(from: Socket, to: Socket, tap: Tap): Promise<void> {
  let rest = Buffer.alloc(0);
  for await (const chunk of from) {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4 && rest.length >= 4 + rest.readInt32BE()) {
      const frame = rest.subarray(0, 4 + rest.readInt32BE());
      rest = rest.subarray(frame.length);
      await tap(frame);
      to.write(frame);
    }
  }
  to.end();
}
