// librdkafka's mock cluster, on 127.0.0.1 and free ports. Nothing here depends on the test runner.
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const API = { produce: 0, fetch: 1, endTransaction: 26 };
export const ERROR = { tooLarge: 10, topicNotAllowed: 29, fenced: 47 };

export class MockCluster {
  brokers: string[] = [];
  private readonly answers: AsyncIterator<string>;

  private constructor(private readonly child: ChildProcess) {
    this.answers = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  }

  /** The process ends with its stdin, and so never outlives its parent. */
  static async start(size = 1): Promise<MockCluster> {
    const directory = mkdtempSync(join(tmpdir(), 'sluice-kafka-'));
    try {
      const program = join(directory, 'mock-cluster');
      execFileSync('cc', [fileURLToPath(new URL('mock-cluster.c', import.meta.url)), '-o', program, '-lrdkafka']);
      const cluster = new MockCluster(spawn(program, [String(size)], { stdio: ['pipe', 'pipe', 'inherit'] }));
      cluster.brokers = String((await cluster.answers.next()).value).split(',');
      return cluster;
    } finally {
      rmSync(directory, { recursive: true });
    }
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
