// librdkafka's mock cluster, on 127.0.0.1 and free ports. Nothing here depends on the test runner.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const API = { produce: 0, fetch: 1, joinGroup: 11, addOffsetsToTransaction: 25, endTransaction: 26 };
export const ERROR = {
  unknownTopic: 3,
  notLeader: 6,
  tooLarge: 10,
  coordinatorLoading: 14,
  topicNotAllowed: 29,
  fenced: 47,
  concurrentTransactions: 51,
};

let compiled: Promise<string> | undefined;

/** Keeps the program for later runs. The rename stops another test file from running half of it. */
async function compile(): Promise<string> {
  const source = fileURLToPath(new URL('mock-cluster.c', import.meta.url));
  const version = createHash('sha256').update(readFileSync(source)).digest('hex').slice(0, 12);
  const program = fileURLToPath(new URL(`../../node_modules/.cache/mock-cluster-${version}`, import.meta.url));
  if (existsSync(program)) return program;
  const draft = `${program}-${randomUUID()}`;
  mkdirSync(dirname(program), { recursive: true });
  await promisify(execFile)('cc', [source, '-o', draft, '-lrdkafka']);
  renameSync(draft, program);
  return program;
}

export class MockCluster {
  brokers: string[] = [];
  private readonly answers: AsyncIterator<string>;

  private constructor(private readonly child: ChildProcess) {
    this.answers = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  }

  /** The process ends with its stdin, and so never outlives its parent. */
  static async start(size = 1): Promise<MockCluster> {
    const program = await (compiled ??= compile());
    const cluster = new MockCluster(spawn(program, [String(size)], { stdio: ['pipe', 'pipe', 'inherit'] }));
    cluster.brokers = String((await cluster.answers.next()).value).split(',');
    return cluster;
  }

  createTopic(topic: string, partitions: number): Promise<void> {
    return this.command('create', topic, partitions);
  }

  /** Answers requests for a topic's metadata with an error, or with none for 0. */
  refuseTopic(topic: string, error: number): Promise<void> {
    return this.command('refuse', topic, error);
  }

  moveLeader(topic: string, partition: number, broker: number): Promise<void> {
    return this.command('lead', topic, partition, broker);
  }

  failNext(api: number, error: number): Promise<void> {
    return this.command('fail', api, error);
  }

  async setUp(up: boolean): Promise<void> {
    for (let id = 1; id <= this.brokers.length; id++) await this.command(up ? 'up' : 'down', id);
  }

  async stop(): Promise<void> {
    if (this.child.kill('SIGKILL')) await once(this.child, 'exit');
  }

  private async command(...words: (string | number)[]): Promise<void> {
    this.child.stdin!.write(`${words.join(' ')}\n`);
    const { value } = await this.answers.next();
    if (value !== '0') throw new Error(`The mock cluster answered '${words.join(' ')}' with ${value}.`);
  }
}
