import type { MessageOrigin } from '../endpoint/handler.js';
import type { AdapterHost } from '../runtime/host.js';
import { deferred, ignore, type Deferred } from '../util/awaitable.js';
import { Deque } from '../util/deque.js';

/** How to batch writes. */
export interface BatcherOptions<Item, Result> {
  /** The most items in one write. */
  readonly maxSize: number;
  /** The most that their `weigh` may add up to. One heavier item is written alone. */
  readonly maxWeight?: number;
  /** An item's share of `maxWeight`, such as its bytes. */
  weigh?(item: Item): number;
  /** Milliseconds to wait for more items. By default a batch is what came in one turn, or during the last write. */
  readonly linger?: number;
  /** Writes a batch, and gives each item's outcome in order, or nothing if all succeeded. Throwing fails them all. */
  write(items: readonly Item[]): Promise<readonly PromiseSettledResult<Result>[] | void>;
}

interface Entry<Item, Result> extends Omit<Deferred<Result>, 'promise'> {
  readonly item: Item;
}

/** Collects a handler's writes into batches, one write at a time, so that their order is kept. */
export class Batcher<Item, Result = void> {
  private readonly waiting = new Deque<Entry<Item, Result>>();
  private writing = false;
  private urgent = false;
  private lingering: AbortController | undefined;

  constructor(
    private readonly host: AdapterHost,
    private readonly options: BatcherOptions<Item, Result>,
  ) {
    host.stopping.addEventListener('abort', () => this.flush(), { once: true });
  }

  /** Resolves when the item is written. It does not linger for a sender that is waiting for this very call. */
  add(item: Item, origin?: Pick<MessageOrigin, 'tracked'>): Promise<Result> {
    const { promise, resolve, reject } = deferred<Result>();
    this.waiting.push({ item, resolve, reject });
    if (origin?.tracked === false) this.flush();
    else if (this.waiting.size >= this.options.maxSize) this.lingering?.abort();
    if (!this.writing) void this.writeAll();
    return promise;
  }

  /** Writes what is waiting without lingering. */
  flush(): void {
    this.urgent = this.waiting.size > 0;
    this.lingering?.abort();
  }

  private async writeAll(): Promise<void> {
    this.writing = true;
    while (this.waiting.size > 0) {
      await this.gather();
      const batch = this.takeBatch();
      try {
        const outcomes = await this.options.write(batch.map(({ item }) => item));
        batch.forEach((entry, index) => {
          const outcome = outcomes ? outcomes[index] : { status: 'fulfilled' as const, value: undefined as Result };
          if (outcome?.status === 'fulfilled') entry.resolve(outcome.value);
          else
            entry.reject(
              outcome === undefined ? new Error('The write gave no outcome for this message.') : outcome.reason,
            );
        });
      } catch (error) {
        for (const entry of batch) entry.reject(error);
      }
    }
    this.writing = false;
  }

  private async gather(): Promise<void> {
    const { linger = 0, maxSize } = this.options;
    if (this.waiting.size >= maxSize) return;
    if (this.urgent) return Promise.resolve();
    if (linger === 0 || this.host.stopping.aborted) return new Promise(setImmediate);
    await this.host.sleep(linger, (this.lingering = new AbortController()).signal).catch(ignore);
    this.lingering = undefined;
  }

  private takeBatch(): Entry<Item, Result>[] {
    const { waiting, options } = this;
    const batch: Entry<Item, Result>[] = [];
    for (let weight = 0; waiting.size > 0 && batch.length < options.maxSize; batch.push(waiting.shift()!)) {
      weight += options.weigh?.(waiting.peek()!.item) ?? 0;
      if (batch.length > 0 && weight > (options.maxWeight ?? Infinity)) break;
    }
    if (waiting.size === 0) this.urgent = false;
    return batch;
  }
}
