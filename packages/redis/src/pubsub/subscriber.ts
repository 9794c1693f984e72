import type { Delivery, MessageSource, SourceHost } from '@sluice/core/adapter';
import type { Reader } from '../wire.js';
import type { Interest, Listener, Subscriptions } from './subscriptions.js';

export interface BufferLimits {
  readonly bufferSize?: number;
  readonly bufferBytes?: number;
}

const DEFAULT_BUFFER_SIZE = 10_000;
const DEFAULT_BUFFER_BYTES = 64 * 1024 * 1024;
const LOSS_REPORT_INTERVAL = 1000;

interface Waiting<P> extends Delivery<P> {
  readonly payload: Buffer;
  next?: Waiting<P>;
}

/** A subscription as a source. Redis cannot be asked to wait, so what a busy flow cannot take is buffered, up to a limit. */
export class Subscriber<P> implements MessageSource<P> {
  private first: Waiting<P> | undefined;
  private last: Waiting<P> | undefined;
  private size = 0;
  private bytes = 0;
  private flowIsBusy = false;
  private dropped = 0;

  constructor(
    private readonly host: SourceHost<P>,
    private readonly subscriptions: Subscriptions,
    private readonly settings: Interest & BufferLimits,
    private readonly read: Reader<P>,
  ) {}

  start(): Promise<void> {
    return this.subscriptions.add(this.settings, this.listener);
  }

  /** What is buffered will not come again, so all of it is handed over. */
  async stop(): Promise<void> {
    await this.subscriptions.remove(this.settings, this.listener);
    while (this.first !== undefined) void this.host.deliver(this.shift());
    this.reportLoss();
  }

  private readonly listener: Listener = (data, topic, pattern) => {
    const { bufferSize = DEFAULT_BUFFER_SIZE, bufferBytes = DEFAULT_BUFFER_BYTES } = this.settings;
    if (this.flowIsBusy && (this.size >= bufferSize || this.bytes + data.length > bufferBytes)) return this.drop();
    // A copy, since the data is a view that would keep the whole of a network read alive.
    const payload = Buffer.from(data);
    const headers = { redis_messageSource: topic, ...(pattern !== undefined && { redis_pattern: pattern }) };
    const waiting: Waiting<P> = { payload, headers, decode: () => this.read(payload) };
    if (this.last === undefined) this.first = waiting;
    else this.last.next = waiting;
    this.last = waiting;
    this.size++;
    this.bytes += payload.length;
    if (!this.flowIsBusy) this.drain();
  };

  private drain(): void {
    this.flowIsBusy = false;
    while (this.first !== undefined) {
      const busy = this.host.deliver(this.shift());
      if (busy === undefined) continue;
      this.flowIsBusy = true;
      return void busy.then(() => this.drain());
    }
  }

  private shift(): Waiting<P> {
    const waiting = this.first!;
    this.first = waiting.next;
    waiting.next = undefined;
    if (this.first === undefined) this.last = undefined;
    this.size--;
    this.bytes -= waiting.payload.length;
    return waiting;
  }

  /** Losses are reported together, since a report for each would slow a flow that is already behind. */
  private drop(): void {
    const report = (): void => this.reportLoss();
    if (this.dropped++ === 0) this.host.sleep(LOSS_REPORT_INTERVAL, this.host.stopping).then(report, report);
  }

  private reportLoss(): void {
    const { host, dropped } = this;
    if (dropped === 0) return;
    this.dropped = 0;
    host.emit('redisOverflow', { source: host.id, dropped });
    host.report(
      new Error(`its buffer was full, and ${dropped} published message(s) are lost. Raise bufferSize, or use a stream`),
    );
  }
}
