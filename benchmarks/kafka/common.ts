import { randomUUID } from 'node:crypto';
import kafkajs from 'kafkajs';

export interface Reading {
  sensor: string;
  value: number;
}

export const contender = process.argv[2]!;
export const brokers = process.argv[3]!.split(',');
export const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
export const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });

const BATCH = 4000;

/** A new topic of readings. */
export async function filledTopic(count: number): Promise<string> {
  const topic = `bench-${randomUUID()}`;
  await producer.connect();
  for (let first = 0; first < count; first += BATCH) {
    const messages = Array.from({ length: Math.min(BATCH, count - first) }, (_, index) => ({
      value: JSON.stringify({ sensor: `s${index % 50}`, value: (first + index) % 100 } satisfies Reading),
    }));
    await producer.send({ topic, messages });
  }
  return topic;
}

/** Times from the first record to the last, since joining a group takes seconds for every contender. */
export function stopwatch(count: number): { begin(): void; tick(): void; rate: Promise<number> } {
  let began: number | undefined;
  let seen = 0;
  let finish!: (rate: number) => void;
  return {
    begin: () => void (began ??= performance.now()),
    tick: () => void (++seen === count && finish((count * 1000) / (performance.now() - began!))),
    rate: new Promise((resolve) => (finish = resolve)),
  };
}

export async function bareConsumer(topic: string): Promise<kafkajs.Consumer> {
  const consumer = client.consumer({ groupId: topic, maxWaitTimeInMs: 200 });
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  return consumer;
}
