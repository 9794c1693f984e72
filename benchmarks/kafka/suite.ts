// Sluice against bare kafkajs, on KAFKA_BROKERS (which must create topics on first use) or else on librdkafka's mock.
import { join } from 'node:path';
import { MockCluster } from '../../packages/kafka/test/support/mock-cluster.js';
import { compare } from '../harness.js';

const mock = process.env.KAFKA_BROKERS ? undefined : await MockCluster.start();
const args = [process.env.KAFKA_BROKERS ?? mock!.brokers.join(',')];
const rounds = Number(process.env.ROUNDS ?? 3);

try {
  compare({
    title: 'Kafka: consume and sum 200,000 JSON records',
    script: join(import.meta.dirname, 'consume.ts'),
    args,
    peers: { eachBatch: 0.7 },
    rounds,
  });
  compare({
    title: 'Kafka: topic to topic, with each write confirmed',
    script: join(import.meta.dirname, 'copy.ts'),
    args,
    peers: { eachMessage: 10, eachBatch: undefined },
    rounds,
  });
} finally {
  await mock?.stop();
}
