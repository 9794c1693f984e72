// Joining a group takes seconds, so the tests of a file run side by side, each with its own topics and clean-up.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { afterAll, test } from '@jest/globals';
import { IntegrationContext, type ContextEvents } from '@sluice/core';
import { Kafka, type KafkaConnection } from '@sluice/kafka';
import kafkajs, { type Admin, type Kafka as Client, type Message } from 'kafkajs';
import { recordingLogger, ROOT, until } from '../../../../test-support/index.js';
import { MockCluster } from './mock-cluster.js';

export const REAL_BROKERS = process.env.KAFKA_BROKERS?.split(',');
/** A real broker allows no less than 6,000. On the mock, joining a group again takes nearly this long. */
export const SESSION_TIMEOUT = REAL_BROKERS ? 6000 : 4000;

let sharedMock: Promise<MockCluster> | undefined;
afterAll(async () => (await sharedMock)?.stop());

/** A record as kcat shows it. */
export interface Seen {
  readonly partition: number;
  readonly offset: number;
  readonly ts: number;
  readonly key: string | null;
  readonly payload: string | null;
  readonly headers: Record<string, string>;
}

type Timed<S> = { sessionTimeout(ms: number): S; heartbeatInterval(ms: number): S; maxWait(ms: number): S };

export const quick = <S extends Timed<S>>(spec: S): S =>
  spec.sessionTimeout(SESSION_TIMEOUT).heartbeatInterval(200).maxWait(50);

export class Scenario {
  readonly kafka: KafkaConnection;
  readonly client: Client;
  readonly group = `group-${randomUUID()}`;
  readonly logger = recordingLogger();
  readonly failures: ContextEvents['failure'][] = [];
  private readonly cleanUps: (() => unknown)[] = [];

  private constructor(
    readonly brokers: string[],
    readonly mock: MockCluster | undefined,
  ) {
    this.kafka = Kafka.connection({ brokers });
    this.client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, connectionTimeout: 10_000 });
  }

  static async shared(): Promise<Scenario> {
    if (REAL_BROKERS) return new Scenario(REAL_BROKERS, undefined);
    const mock = await (sharedMock ??= MockCluster.start());
    return new Scenario(mock.brokers, mock);
  }

  static async onOwnMock(size: number): Promise<Scenario> {
    const mock = await MockCluster.start(size);
    const scenario = new Scenario(mock.brokers, mock);
    scenario.afterwards(() => mock.stop());
    return scenario;
  }

  afterwards(cleanUp: () => unknown): void {
    this.cleanUps.unshift(cleanUp);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.cleanUps) await cleanUp();
  }

  async topic(partitions = 1, topic = `topic-${randomUUID()}`): Promise<string> {
    if (this.mock) await this.mock.createTopic(topic, partitions);
    else await this.withAdmin((admin) => admin.createTopics({ topics: [{ topic, numPartitions: partitions }] }));
    return topic;
  }

  source(topic: string | RegExp) {
    return quick(Kafka.messageDrivenChannelAdapter(this.kafka, topic).groupId(this.group).fromBeginning());
  }

  context(...flows: Parameters<IntegrationContext['register']>): IntegrationContext {
    const context = new IntegrationContext({ logger: this.logger }).register(...flows);
    context.events.on('failure', (failure) => this.failures.push(failure));
    this.afterwards(() => context.stop({ timeout: 2000 }));
    return context;
  }

  async start(...flows: Parameters<IntegrationContext['register']>): Promise<IntegrationContext> {
    const context = this.context(...flows);
    await context.start();
    return context;
  }

  /** Starts a TypeScript file of the project. */
  spawn(path: string, args: readonly string[]): ChildProcess {
    const child = spawn(process.execPath, ['--import', 'tsx', path, ...args], {
      cwd: ROOT,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    this.afterwards(() => child.kill('SIGKILL'));
    return child;
  }

  /** Writes with the bare client. */
  async publish(topic: string, records: readonly (string | Message)[]): Promise<void> {
    const producer = this.client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
    await producer.connect();
    await producer.send({
      topic,
      messages: records.map((each) => (typeof each === 'string' ? { value: each } : each)),
    });
    await producer.disconnect();
  }

  kcat(args: readonly string[], input = ''): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const options = { encoding: 'buffer', maxBuffer: 2 ** 28, timeout: 40_000 } as const;
      execFile(
        'kcat',
        ['-b', this.brokers.join(','), '-q', '-X', 'fetch.wait.max.ms=10', ...args],
        options,
        (error, stdout) => (error ? reject(error) : resolve(stdout)),
      )
        .stdin!.on('error', () => undefined)
        .end(input);
    });
  }

  /** What kcat's own decoder logs about a topic's batches, which names their codec. */
  async fetchLog(topic: string): Promise<string> {
    const args = ['-b', this.brokers.join(','), '-C', '-t', topic, '-e', '-f', '', '-d', 'fetch,msg'];
    return (await promisify(execFile)('kcat', args)).stderr;
  }

  /** All that a topic holds, read with kcat, once that is at least `count` records. */
  async read(topic: string, count = 0): Promise<Seen[]> {
    let lines: string[] = [];
    await until(async () => {
      lines = String(await this.kcat(['-C', '-t', topic, '-e', '-J']))
        .split('\n')
        .filter(Boolean);
      return lines.length >= count;
    });
    return lines.map((line) => {
      const { headers = [], ...record } = JSON.parse(line);
      const pairs = headers.flatMap((name: string, at: number) => (at % 2 === 0 ? [[name, headers[at + 1]]] : []));
      return { ...record, headers: Object.fromEntries(pairs) };
    });
  }

  async values(topic: string, count = 0): Promise<(string | null)[]> {
    return (await this.read(topic, count)).map(({ payload }) => payload);
  }

  /** The group's offset for each partition, or -1. */
  async committed(topic: string, groupId = this.group): Promise<number[]> {
    const [found] = await this.withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
    return found!.partitions.toSorted((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
  }

  untilCommitted(topic: string, ...offsets: number[]): Promise<void> {
    return until(async () => String(await this.committed(topic)) === String(offsets));
  }

  async withAdmin<R>(work: (admin: Admin) => Promise<R>): Promise<R> {
    const admin = this.client.admin();
    await admin.connect();
    return work(admin).finally(() => admin.disconnect());
  }
}

function declare(name: string, create: () => Promise<Scenario>, run: (t: any) => Promise<unknown>): void {
  test.concurrent(name, async () => {
    const t = await create();
    await run(t).finally(() => t.close());
  });
}

/** A test on `KAFKA_BROKERS`, or else on the mock. */
export function scenario(name: string, run: (t: Scenario) => Promise<unknown>): void {
  declare(name, Scenario.shared, run);
}

/** A test that harms its cluster, and so has a mock to itself. */
export function mockScenario(
  name: string,
  run: (t: Scenario & { mock: MockCluster }) => Promise<unknown>,
  size = 1,
): void {
  declare(name, () => Scenario.onOwnMock(size), run);
}

export const numbers = (count: number): string[] => Array.from({ length: count }, (_, index) => String(index));
