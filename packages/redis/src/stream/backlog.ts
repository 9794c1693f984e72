import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { MessagingError } from '@sluice/core';
import { Wire, type SourceHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { MOST_PER_SCRIPT } from '../connection/script.js';
import type { Backlog, Taken } from '../consumer/backlog.js';
import { deadLetterKeyOf, type ConsumerSettings } from '../consumer/consumer-spec.js';
import { DEFAULT_LEASE_TIME } from '../options.js';
import { readerOf, recordOf, type Reader } from '../wire.js';
import { decodeHeaders, fieldOf, headerFilter, PAYLOAD_FIELD, type Fields } from './entry.js';
import * as scripts from './scripts.js';

export interface StreamSettings extends ConsumerSettings {
  readonly group?: string;
  readonly consumer?: string;
  readonly readOffset?: string;
  readonly createConsumerGroup?: boolean;
  readonly trimAcknowledged?: boolean;
  readonly mappedHeaders?: readonly string[];
  readonly payloadField?: string;
  readonly allFields?: boolean;
}

interface Entry extends Taken {
  readonly fields: Fields;
}

type ReadReply = [stream: Buffer, entries: [id: Buffer, fields: Fields][]][] | null;

/** One consumer's view of a stream. A pending entry's lease is its idle time, which each renewal resets. */
export class StreamBacklog<P> implements Backlog<Entry, P> {
  private readonly keys: readonly [string];
  private readonly names: readonly [group: string, consumer: string];
  private readonly leaseTime: number;
  private readonly read: Reader<P>;
  private readonly isMapped: (name: string) => boolean;
  /** `'$'` becomes an id at the start, so that a group that has to be created again skips nothing that came since. */
  private readOffset: string;
  private takeoverCursor = '-';

  constructor(
    private readonly host: SourceHost<P>,
    private readonly link: Link,
    private readonly settings: StreamSettings & { readonly group: string },
  ) {
    const { key, group, consumer = `${hostname()}-${process.pid}-${randomBytes(4).toString('hex')}` } = settings;
    this.keys = [key];
    this.names = [group, consumer];
    this.leaseTime = settings.leaseTime ?? DEFAULT_LEASE_TIME;
    this.readOffset = settings.readOffset ?? '0';
    this.read = readerOf(settings, host);
    this.isMapped = headerFilter(settings.mappedHeaders);
  }

  /** Entries that are pending under our name and unknown to us come from a crash, or from an answer that was lost. */
  async prepare(link: Link, isHeld: (id: string) => boolean): Promise<void> {
    if (this.settings.createConsumerGroup ?? true)
      this.readOffset = await link.run<string>(scripts.CREATE_GROUP, this.keys, [...this.names, this.readOffset]);
    await this.releasePending(link, (id) => !isHeld(id), 0);
    this.takeoverCursor = '-';
  }

  take(link: Link, count: number): Promise<Entry[]> {
    return this.readNew(link, ['COUNT', count]);
  }

  wait(link: Link, count: number, timeout: number): Promise<Entry[]> {
    return this.readNew(link, ['COUNT', count, 'BLOCK', timeout]);
  }

  async takeOver(link: Link, count: number): Promise<{ items: Entry[]; more: boolean }> {
    const args = [...this.names, this.leaseTime, this.takeoverCursor, count];
    const rows = await link.runForBytes<[Buffer, number, Fields | null][]>(scripts.TAKE_OVER, this.keys, args);
    const more = rows.length === count;
    this.takeoverCursor = more ? `(${String(rows.at(-1)![0])}` : '-';
    const items = rows.flatMap(([id, attempt, fields]) =>
      fields === null ? [] : [{ id: String(id), attempt: Number(attempt), fields }],
    );
    if (items.length < rows.length) this.reportTrimmed(rows.length - items.length);
    if (rows.length === 0) await this.tidy(link, false);
    return { items, more };
  }

  async renew(entries: readonly Entry[]): Promise<number> {
    return Number(await this.link.run(scripts.RENEW, this.keys, [...this.names, ...entries.map(({ id }) => id)]));
  }

  async acknowledge(entries: readonly Entry[]): Promise<number> {
    return Number(await this.link.call('xack', [this.keys[0], this.names[0], ...entries.map(({ id }) => id)]));
  }

  bury({ id, fields }: Entry, error: MessagingError): Promise<unknown> {
    const account = ['dead_id', id, 'dead_group', this.names[0], 'dead_reason', error.message];
    return this.link.call('xadd', [deadLetterKeyOf(this.settings), '*', ...fields, ...account]);
  }

  /** It goes by the server's list, which also has what a blocking read was given as its link was cut. */
  async release(): Promise<void> {
    await this.releasePending(this.link, () => true, 1);
    await this.tidy(this.link, true);
  }

  describe({ id, fields }: Entry): ReturnType<Backlog<Entry, P>['describe']> {
    const { key, allFields, payloadField = PAYLOAD_FIELD } = this.settings;
    const data = allFields ? undefined : fieldOf(fields, payloadField);
    const decode = (): ReturnType<Reader<P>> => {
      if (data !== undefined) return this.read(data);
      const record = recordOf(fields, Wire.text);
      return allFields ? (record as P) : this.read(Buffer.from(JSON.stringify(record)));
    };
    const headers = {
      redis_streamKey: key,
      redis_streamMessageId: id,
      redis_consumerGroup: this.names[0],
      redis_consumer: this.names[1],
      ...decodeHeaders(fields, this.isMapped),
    };
    return { id: `${key}:${id}`, payload: data ?? fields, headers, decode };
  }

  private async readNew(link: Link, options: readonly (string | number)[]): Promise<Entry[]> {
    const args = ['GROUP', ...this.names, ...options, 'STREAMS', this.keys[0], '>'];
    const reply = await link.callForBytes<ReadReply>('xreadgroup', args);
    return reply?.[0]?.[1].map(([id, fields]) => ({ id: id.toString('latin1'), attempt: 1, fields })) ?? [];
  }

  private async releasePending(link: Link, isReleased: (id: string) => boolean, uncounted: number): Promise<void> {
    const [group, consumer] = this.names;
    for (let from = '-'; ;) {
      const page = await link.call<[id: string][]>('xpending', [
        this.keys[0],
        group,
        from,
        '+',
        MOST_PER_SCRIPT,
        consumer,
      ]);
      const ids = page.map(([id]) => id).filter(isReleased);
      if (ids.length > 0) await link.run(scripts.RELEASE, this.keys, [...this.names, uncounted, ...ids]);
      if (page.length < MOST_PER_SCRIPT) return;
      from = `(${page.at(-1)![0]}`;
    }
  }

  private async tidy(link: Link, leaving: boolean): Promise<void> {
    await link.run(scripts.REMOVE_IDLE_CONSUMERS, this.keys, [...this.names, this.leaseTime, Number(leaving)]);
    if (this.settings.trimAcknowledged) await link.run(scripts.TRIM_ACKNOWLEDGED, this.keys, this.names);
  }

  private reportTrimmed(count: number): void {
    const text = `${count} unacknowledged entries have been deleted from the stream ${this.keys[0]}, and are lost.`;
    this.host.report(new Error(`${text} Trim it less, or use trimAcknowledged().`));
  }
}
