import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { expect, it } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Jms, type JmsConnection, type JmsMessageDrivenSpec } from '@sluice/jms';
import { afterTest, freePort, started } from '../../../test-support/index.js';

const start = (spec: JmsMessageDrivenSpec) => started(IntegrationFlow.from(spec).nullChannel().get());

it.each([
  [undefined, 'localhost:61613'],
  ['stomp+ssl://localhost', 'localhost:61614'],
  ['tcp://[::1]:7', '[::1]:7'],
  [{ url: 'stomp://localhost:7', port: 8, host: undefined }, 'localhost:8'],
])('reads the address of %j', (options, address) => {
  expect(Jms.connection(options).address).toBe(address);
});

it('refuses bad options at once, and shows no password', () => {
  const jms = Jms.connection({ password: 'hunter2' });
  expect(inspect(jms, { depth: 9 })).not.toContain('hunter2');
  expect(() => Jms.connection('amqp://u:hunter2@localhost')).toThrow(/^A broker's URL must look like [^2]*$/);
  expect(() => Jms.connection({ clientId: 'a\nlogin:b' })).toThrow('line break');
  expect(() => Jms.outboundAdapter('stomp://localhost' as unknown as JmsConnection)).toThrow('Jms.connection()');
  expect(() => Jms.outboundAdapter(jms, 'a,b')).toThrow('one queue or topic');
  expect(() => Jms.outboundGateway(jms).correlationKey("a OR 'b'")).toThrow('property name');
  expect(() => Jms.messageDrivenChannelAdapter(jms).prefetch(0)).toThrow('prefetch');
});

it('fails the start for an incomplete spec, or a broker that is down', async () => {
  const port = await freePort();
  const spec = Jms.messageDrivenChannelAdapter(Jms.connection(`stomp://127.0.0.1:${port}`));
  await expect(start(spec)).rejects.toThrow('no destination');
  await expect(start(spec.destination('t').durableSubscriptionName('s'))).rejects.toThrow('clientId');
  await expect(start(spec.destination('q'))).rejects.toThrow(
    `Cannot connect to JMS at 127.0.0.1:${port}: connect ECONNREFUSED`,
  );
});

it('gives up on a port that does not speak STOMP', async () => {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  afterTest(() => server.close());
  await once(server, 'listening');
  const jms = Jms.connection({ host: '127.0.0.1', port: (server.address() as AddressInfo).port, connectTimeout: 100 });
  await expect(start(Jms.messageDrivenChannelAdapter(jms, 'q'))).rejects.toThrow('did not answer in STOMP');
});
