import { Batcher, type AdapterHost, type MessageOrigin } from '@sluice/core/adapter';
import { refusal } from '../checks.js';
import { WriteError, type Client, type Producer, type ProducerOptions } from '../client/contract.js';
import { sizeOf, type ProducerRecord, type RecordMetadata } from '../record.js';
import { backOff, endsWithin, pause } from '../waiting.js';

export interface WriterOptions extends ProducerOptions {
  readonly linger: number;
  readonly batchSize: number;
  readonly maxRequestSize: number;
  readonly sendTimeout: number;
}

export const DEFAULT_WRITER: WriterOptions = {
  compression: 'none',
  acks: 'all',
  linger: 0,
  batchSize: 1000,
  maxRequestSize: 1_048_576,
  sendTimeout: 120_000,
};

/** Long enough for a broker to create a topic, and short enough not to hold up the records for other topics. */
const TRIES_FOR_UNKNOWN_TOPIC = 4;

interface Write {
  readonly record: ProducerRecord;
  readonly size: number;
  readonly since: number;
  deadline: number;
  outcome: PromiseSettledResult<RecordMetadata> | undefined;
}

/** Gives a record's size, or refuses a record that is too large, before it can spoil a batch. */
export function checkSize(record: ProducerRecord, limit: number): number {
  const size = sizeOf(record);
  if (size <= limit) return size;
  throw refusal(`A record of ${size} bytes for '${record.topic}' is over the maxRequestSize of ${limit}.`);
}

/** Writes records in batches, one batch at a time so that their order is kept, and tries again until each one's deadline. */
export class Writer {
  private readonly producer: Producer;
  private readonly batcher: Batcher<Write, RecordMetadata>;
  private readonly closer = new AbortController();

  constructor(
    host: AdapterHost,
    client: Client,
    private readonly options: WriterOptions,
  ) {
    this.producer = client.producer(options);
    this.batcher = new Batcher(host, {
      maxSize: options.batchSize,
      maxWeight: options.maxRequestSize,
      weigh: (write) => write.size,
      linger: options.linger,
      write: (writes) => this.writeBatch(writes),
    });
    host.onClose(() => (this.closer.abort(), this.producer.close()));
  }

  /** Resolves when the broker has confirmed the record. */
  write(record: ProducerRecord, origin?: MessageOrigin, timeout = this.options.sendTimeout): Promise<RecordMetadata> {
    const size = checkSize(record, this.options.maxRequestSize);
    const since = Date.now();
    return this.batcher.add({ record, size, since, deadline: since + timeout, outcome: undefined }, origin);
  }

  flush(): void {
    this.batcher.flush();
  }

  private async writeBatch(writes: readonly Write[]): Promise<PromiseSettledResult<RecordMetadata>[]> {
    // Lingering does not count against the timeout.
    const now = Date.now();
    for (const write of writes) write.deadline += Math.min(now - write.since, this.options.linger);
    // Topic by topic, because the broker's refusal of one would fail a request for several.
    for (const topic of new Set(writes.map(({ record }) => record.topic)))
      await this.persist(writes.filter(({ record }) => record.topic === topic));
    return writes.map((write) => write.outcome!);
  }

  private async persist(writes: Write[]): Promise<void> {
    let reason = 'the broker did not answer';
    for (let failures = 0; ; await pause(backOff(failures++), this.closer.signal)) {
      writes = this.withoutExpired(writes, reason);
      if (writes.length === 0) return;
      const outcomes = await this.attempt(writes);
      if (writes.length > 1 && outcomes[0] instanceof WriteError && outcomes[0].kind === 'badRecord') {
        // The broker does not say which record it refuses, so halving finds it.
        await this.persist(writes.slice(0, writes.length >> 1));
        return this.persist(writes.slice(writes.length >> 1));
      }
      writes = writes.filter((write, index) => {
        const outcome = outcomes[index]!;
        if (!(outcome instanceof WriteError)) write.outcome = { status: 'fulfilled', value: outcome };
        else if (mayPass(outcome, failures + 1)) reason = outcome.message;
        else reject(write, outcome.message, outcome);
        return write.outcome === undefined;
      });
      if (writes.length === 0) return;
    }
  }

  private withoutExpired(writes: Write[], reason: string): Write[] {
    const now = Date.now();
    return writes.filter((write) => {
      if (this.closer.signal.aborted) reject(write, 'the step has stopped');
      else if (now >= write.deadline) reject(write, `its sendTimeout passed with no confirmation (${reason})`);
      return write.outcome === undefined;
    });
  }

  private async attempt(writes: readonly Write[]): Promise<(RecordMetadata | WriteError)[]> {
    const deadline = writes.reduce((soonest, write) => Math.min(soonest, write.deadline), Infinity);
    const sending = this.producer.send(writes.map((write) => write.record));
    if (await endsWithin(deadline - Date.now(), sending)) return sending;
    await this.producer.close();
    const silence = new WriteError('transient', 'the broker did not answer');
    return writes.map(() => silence);
  }
}

function mayPass({ kind }: WriteError, failures: number): boolean {
  return kind === 'transient' || (kind === 'unknownTopic' && failures < TRIES_FOR_UNKNOWN_TOPIC);
}

function reject(write: Write, reason: string, cause?: WriteError): void {
  write.outcome = {
    status: 'rejected',
    reason: new Error(`Cannot write to the topic '${write.record.topic}': ${reason}`, { cause }),
  };
}
