import { textOf, type AdapterHost } from '@sluice/core/adapter';
import type { Client, Consumer, ConsumerOptions, GroupListener } from '../client/contract.js';
import { joinGroup } from '../consumer/joining.js';
import type { ConsumerRecord, RecordMetadata } from '../record.js';
import { backOff, ignore, pause } from '../waiting.js';
import { correlationIdOf } from './convention.js';

/** Reads an outbound gateway's reply topics. It goes on while the context drains, since requests still wait then. */
export class ReplyListener implements GroupListener {
  private readonly awaited = new Map<string, (reply: ConsumerRecord) => void>();
  private readonly closer = new AbortController();
  private consumer!: Consumer;

  constructor(
    private readonly host: AdapterHost,
    private readonly client: Client,
    private readonly options: ConsumerOptions,
  ) {
    host.onClose(() => (this.closer.abort(), this.consumer?.close()));
  }

  /** Resolves once its partitions are assigned and its place in them is fixed, so that no reply can be missed. */
  async start(): Promise<void> {
    await joinGroup(this.host, this.options.groupId, () => this.join());
    if (!this.host.stopping.aborted) void this.keepListening();
  }

  /** Returns a function that ends the wait. */
  expect(correlationId: Buffer, onReply: (reply: ConsumerRecord) => void): () => void {
    const key = correlationId.toString('hex');
    this.awaited.set(key, onReply);
    return () => void this.awaited.delete(key);
  }

  /** The offsets let a restarted consumer find the replies that came while it was away. */
  async assigned(positions: readonly RecordMetadata[]): Promise<void> {
    await this.consumer.commit(positions).catch(ignore);
  }

  async revoking(): Promise<void> {}

  outOfRange(): void {}

  async records(records: readonly ConsumerRecord[]): Promise<void> {
    for (const record of records) {
      const onReply = this.awaited.get(correlationIdOf(record)?.toString('hex') ?? '');
      if (onReply !== undefined) onReply(record);
      else
        this.host.logger.debug(
          { step: this.host.id, offset: record.offset },
          'A reply is late, or for another requester.',
        );
    }
    const { topic, partition, offset } = records.at(-1)!;
    await this.consumer.commit([{ topic, partition, offset: String(BigInt(offset) + 1n) }]).catch(ignore);
  }

  private join(): Promise<void> {
    return (this.consumer = this.client.consumer(this.options, this)).join();
  }

  private async keepListening(): Promise<void> {
    const { host, closer } = this;
    for (let failures = 0; ; failures++) {
      const error: unknown = await this.consumer.crashed.catch((thrown: unknown) => thrown);
      if (closer.signal.aborted) return;
      if (failures === 0)
        host.logger.warn({ step: host.id }, `'${host.id}' is restarting its reply consumer: ${textOf(error)}`);
      await this.consumer.close();
      await pause(backOff(failures), closer.signal);
      if (closer.signal.aborted) return;
      await this.join().then(() => (failures = -1), ignore);
    }
  }
}
