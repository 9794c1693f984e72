import { BasicHeaders, type MessageHeaders } from '../../message/headers.js';
import { newId } from '../../message/ids.js';
import { GenericMessage } from '../../message/message.js';
import { Receipt, type Handoff, type Origin } from '../../message/receipt.js';
import { iteratorOf, readChunks, type ChunkReader, type Many } from '../../util/chunks.js';
import { Pacer } from '../../util/pacer.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** Reads a source's values, only as fast as the flow takes them. */
export class Reading {
  private reader: ChunkReader<unknown> | undefined;
  private begun = false;
  private closed = false;
  private readonly pacer = new Pacer();
  /** The next value's. One that a value has left as it found it serves again. */
  private receipt = new ValueReceipt(this);
  /** The receipt of the value whose hand-off the loop awaits. Releasing it there spares each value a promise. */
  private awaited: Receipt | undefined = undefined;
  /** Whether a value needs no run of its own unless it fails. */
  private readonly isPlain: boolean;

  constructor(
    readonly source: SourceEndpoint,
    private readonly values: Many<unknown>,
  ) {
    const { beforeCommit, afterCommit } = source.options;
    this.isPlain =
      source.concurrency === 1 &&
      !beforeCommit &&
      !afterCommit &&
      source.observers.length === 0 &&
      !source.origin.repeatable;
  }

  start(): void {
    if (!this.begun) void this.source.activity.track(this.read());
    this.begun = true;
  }

  /** The loop sees for itself that the source is not running. */
  stop(): void {}

  close(): void {
    this.closed = true;
    this.reader?.close();
    this.source.changed.notify();
  }

  private async read(): Promise<void> {
    const { source, values } = this;
    try {
      if (Symbol.iterator in values) {
        // Starting the context finishes first.
        await new Promise(setImmediate);
        await this.readAll(iteratorOf(values), true);
      } else {
        const reader = (this.reader = readChunks(values));
        while ((await this.mayGoOn()) && !this.closed) {
          const chunk = await source.activity.resting(reader.next());
          if (chunk === undefined) break;
          await this.readAll(iteratorOf(chunk), false);
        }
      }
    } catch (thrown) {
      if (!this.closed) await source.failAlone(thrown);
    }
    this.reader?.close();
    if (!source.host.stopping.aborted) source.markEnded();
  }

  /** A chunk has left its stream, so it is finished even when the source stops. An iterable is not. */
  private async readAll(values: Iterator<unknown>, interruptible: boolean): Promise<void> {
    const { source } = this;
    for (;;) {
      if (!source.running || source.unsettled >= source.maxUnsettled) await this.mayGoOn();
      if (source.abandoned || (this.closed && interruptible)) return void values.return?.();
      const wait = this.burst(values);
      if (wait === END) return;
      if (wait !== undefined) await wait;
      const pause = this.afterWait();
      if (pause !== undefined) await pause;
    }
  }

  private async mayGoOn(): Promise<boolean> {
    const { source } = this;
    while (!this.closed && (!source.running || source.unsettled >= source.maxUnsettled)) {
      await source.activity.resting(source.room() ?? source.changed.wait());
    }
    return !this.closed;
  }

  /** Sends values until one makes it wait. They share one reading of the clock, which the pacer keeps recent. */
  private burst(values: Iterator<unknown>): Handoff | typeof END {
    const { source, pacer } = this;
    const timestamp = source.runtime.clock.now();
    do {
      const next = values.next();
      if (next.done) return END;
      const handoff = this.send(next.value, timestamp);
      if (handoff !== undefined) return handoff;
    } while (--pacer.countdown > 0 && source.unsettled < source.maxUnsettled && !this.closed);
    return pacer.check();
  }

  private afterWait(): Handoff {
    void this.awaited?.release();
    this.awaited = undefined;
    return this.pacer.tick();
  }

  private send(payload: unknown, timestamp: number): Handoff {
    const { source } = this;
    if (!this.isPlain || payload === undefined || payload instanceof GenericMessage) {
      const wait = source.deliver({ payload, abandon: this.onAbandoned });
      return wait && source.activity.resting(wait);
    }
    const headers = new BasicHeaders(newId(), timestamp);
    const { receipt } = this;
    source.received++;
    source.sent++;
    source.unsettled++;
    const handoff = source.next.accept(payload, headers, receipt);
    if (handoff === undefined && receipt.isUnused) return void source.settled();
    receipt.payload = payload;
    receipt.headers = headers;
    this.receipt = new ValueReceipt(this);
    if (handoff === undefined) return receipt.release();
    this.awaited = receipt;
    return handoff;
  }

  /** What stopped a message, such as a reader that has left, would stop all the rest. */
  readonly onAbandoned = ({ code }: { readonly code: string }): void => {
    if (code === 'STOPPED') this.close();
  };
}

const END = Symbol('end');

class ValueReceipt extends Receipt {
  payload: unknown = undefined;
  headers: MessageHeaders | undefined = undefined;

  constructor(private readonly reading: Reading) {
    super();
  }

  /** Whether only its maker holds it, and settling it would do nothing. */
  get isUnused(): boolean {
    return this.holds === 1 && this.failures === undefined && this.watchers === undefined;
  }

  override get origin(): Origin {
    return this.reading.source.origin;
  }

  protected override settle(): Handoff {
    const { source, onAbandoned } = this.reading;
    if (this.failures !== undefined) {
      const run = source.admit({ payload: this.payload, abandon: onAbandoned });
      source.received--;
      void source.activity.track(run.adoptFailed(new GenericMessage(this.payload, this.headers!), this.failures));
    }
    source.settled();
    return undefined;
  }
}
