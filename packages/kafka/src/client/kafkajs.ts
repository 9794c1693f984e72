import { kindOf, type Connector } from '@sluice/core/adapter';
import kafkajs, { type Kafka, type KafkaConfig } from 'kafkajs';
import { lz4Codec, snappyCodec } from './codecs.js';
import type { Client } from './contract.js';
import { KafkaJsConsumer } from './kafkajs-consumer.js';
import { isClient, Link, rootCause } from './kafkajs-link.js';
import { KafkaJsProducer } from './kafkajs-producer.js';

/** A kafkajs configuration, with its TLS and SASL settings, or a kafkajs client. */
export type KafkaClientSource = KafkaConfig | Kafka;

export function kafkaJsConnector(given: KafkaClientSource): Connector<Client> {
  return {
    name: 'Kafka',
    address: addressOf(given),
    async open(status) {
      addCodecs();
      await probe(given);
      return {
        producer: (options) => new KafkaJsProducer(given, options, status),
        consumer: (options, listener) => new KafkaJsConsumer(new Link(given), options, listener, status),
      };
    },
    // Each producer and consumer has sockets of its own, which the step that made it closes.
    close: () => undefined,
  };
}

function addressOf(given: KafkaClientSource): string {
  if (typeof given === 'object' && given !== null) {
    if (isClient(given)) return "the given client's brokers";
    const { brokers } = given;
    if (typeof brokers === 'function') return 'the brokers that its function gives';
    if (Array.isArray(brokers) && brokers.length > 0) {
      const bad = brokers.findIndex((broker) => !/^[^\s,/@]+:\d+$/.test(broker));
      if (bad < 0) return brokers.join(',');
      // Not quoted, since it may hold a password.
      throw new TypeError(`brokers[${bad}] must be one 'host:port', with no scheme or credentials.`);
    }
  }
  throw new TypeError(
    `Kafka.connection takes { brokers: ['host:port'] } or a kafkajs client, but got ${kindOf(given)} with no such list.`,
  );
}

async function probe(given: KafkaClientSource): Promise<void> {
  const link = new Link(given);
  const admin = link.kafka.admin();
  try {
    await admin.connect();
  } catch (error) {
    throw rootCause(error);
  } finally {
    await link.close(admin);
  }
}

/** kafkajs has one table of codecs for the process. Those that the application has put there stay. */
function addCodecs(): void {
  const { CompressionCodecs: codecs, CompressionTypes: types } = kafkajs;
  for (const [type, codec] of [
    [types.Snappy, snappyCodec],
    [types.LZ4, lz4Codec],
  ] as const) {
    try {
      codecs[type]();
    } catch {
      codecs[type] = () => codec;
    }
  }
}
