// @needs kafka-mock
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect, type AddressInfo } from 'node:net';
import { createServer } from 'node:tls';
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { freePort } from '../../../test-support/index.js';
import { API, ERROR } from './support/mock-cluster.js';
import { mockScenario } from './support/scenario.js';

const writingTo = (config: Parameters<typeof Kafka.connection>[0]) =>
  IntegrationFlow.of()
    .handle(Kafka.outboundChannelAdapter(Kafka.connection(config)).topic('t'))
    .get();

mockScenario('a broker that is down fails the start, with its address and no password', async (t) => {
  const brokers = [`127.0.0.1:${await freePort()}`];
  const error = await t
    .start(writingTo({ brokers, sasl: { mechanism: 'plain', username: 'u', password: 'hunter2' } }))
    .catch((e) => e);
  expect(error.message).toMatch(`Cannot connect to Kafka at ${brokers[0]}`);
  expect(error.message).not.toContain('hunter2');
});

mockScenario('TLS settings are passed on, and certificates are checked', async (t) => {
  const options =
    '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout -';
  const pem = execFileSync('openssl', ['req', ...options.split(' ')], { stdio: ['ignore', 'pipe', 'ignore'] });
  const proxy = createServer({ key: pem, cert: pem }, (secure) => {
    const plain = connect(Number(t.brokers[0]!.split(':')[1]), '127.0.0.1');
    secure
      .on('error', () => plain.destroy())
      .pipe(plain)
      .on('error', () => secure.destroy())
      .pipe(secure);
  }).listen(0, '127.0.0.1');
  t.afterwards(() => proxy.close());
  await once(proxy, 'listening');
  const brokers = [`127.0.0.1:${(proxy.address() as AddressInfo).port}`];
  await t.start(writingTo({ brokers, ssl: { ca: pem } }));
  await expect(t.start(writingTo({ brokers, ssl: true }))).rejects.toThrow(/self.signed/);
});

mockScenario('a source says what its settings lack', async (t) => {
  const source = Kafka.messageDrivenChannelAdapter(t.kafka, 'topic').sessionTimeout(300);
  await expect(t.start(IntegrationFlow.from(source).nullChannel().get())).rejects.toThrow(
    /needs a consumer group.*sessionTimeout/s,
  );
  await expect(t.start(IntegrationFlow.of().handle(Kafka.outboundGateway(t.kafka)).get())).rejects.toThrow(
    'Add replyTopic',
  );
});

mockScenario('a topic that does not exist is named', async (t) => {
  await t.mock.refuseTopic('missing', ERROR.unknownTopic);
  const writing = IntegrationFlow.of().handle(Kafka.outboundChannelAdapter(t.kafka).topic('missing')).get();
  const context = await t.start(writing);
  await Promise.all([
    expect(context.send(writing, 'x')).rejects.toThrow("'missing': the broker has no such topic"),
    expect(t.start(IntegrationFlow.from(t.source('missing')).nullChannel().get())).rejects.toThrow(
      "The broker lacks the topic 'missing'",
    ),
  ]);
});

mockScenario('a gateway starts although its first join is turned away', async (t) => {
  await t.mock.failNext(API.joinGroup, ERROR.coordinatorLoading);
  await t.start(
    IntegrationFlow.of()
      .handle(Kafka.outboundGateway(t.kafka).replyTopic(await t.topic()))
      .get(),
  );
});

mockScenario('a process ends by itself after a stop during an outage', async (t) => {
  const child = t.spawn('packages/kafka/test/support/stops-on-input.ts', [
    t.brokers[0]!,
    await t.topic(),
    await t.topic(),
  ]);
  await once(child.stdout!, 'data');
  await t.mock.setUp(false);
  child.stdin!.end();
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test('specs refuse bad arguments at once', () => {
  const kafka = Kafka.connection({ brokers: ['127.0.0.1:1'] });
  expect(() => Kafka.connection({ brokers: ['user:secret@host:1'] })).toThrow("brokers[0] must be one 'host:port'");
  expect(() => Kafka.connection('host:1' as never)).toThrow("{ brokers: ['host:port'] }");
  expect(() => Kafka.outboundChannelAdapter({} as never)).toThrow('Expected a connection');
  expect(() => Kafka.inboundChannelAdapter(kafka, 'a').deadLetterTopic('a')).toThrow('must differ');
  expect(() => Kafka.outboundChannelAdapter(kafka).sendTimeout(-1)).toThrow('sendTimeout must be');
  expect(() => Kafka.channel(kafka, '../topic')).toThrow('must be a name of');
  expect(() => Kafka.outboundChannelAdapter(kafka).partitionId(-1)).toThrow('partitionId must be a whole number');
  expect(() => Kafka.outboundChannelAdapter(kafka).compression('zstd' as never)).toThrow('compression must be one of');
  expect(() => Kafka.channel(kafka, 'topic').configureKafkaTemplate((() => undefined) as never)).toThrow(
    'returns its spec',
  );
});
