import { isThenable } from './awaitable.js';
import { Deque } from './deque.js';
import { Signal } from './signal.js';

/** The part of an RxJS-style Observable that Sluice needs. */
export interface Subscribable<T> {
  /** Starts the values flowing. */
  subscribe(observer: { next(value: T): void; error(error: unknown): void; complete(): void }): { unsubscribe(): void };
}

/** Anything that yields values one after another. */
export type Many<T> = Iterable<T> | AsyncIterable<T> | Subscribable<T>;

const CHUNKS = Symbol('chunks');
const OBSERVABLE_BUFFER = 100_000;

/**
 * Presents batches of values as one async iterable. A splitter or source that is given the result waits once per
 * batch, not once per value.
 */
export function chunked<T>(chunks: AsyncIterable<Iterable<T>>): AsyncIterable<T> {
  const values = {
    [CHUNKS]: chunks,
    async *[Symbol.asyncIterator](): AsyncGenerator<T> {
      for await (const chunk of chunks) yield* chunk;
    },
  };
  return values;
}

/** V8 can inline this where it cannot inline an array's own iterator, which saves a quarter of a short flow's time. */
class ArrayIterator<T> implements Iterator<T> {
  private index = 0;

  constructor(private readonly items: readonly T[]) {}

  next(): IteratorResult<T> {
    const done = this.index >= this.items.length;
    return { done, value: done ? undefined : this.items[this.index++] } as IteratorResult<T>;
  }
}

export function iteratorOf<T>(values: Iterable<T>): Iterator<T> {
  return Array.isArray(values) ? new ArrayIterator(values as T[]) : values[Symbol.iterator]();
}

export function isMany(value: unknown): value is Many<unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return Symbol.iterator in value || Symbol.asyncIterator in value || isSubscribable(value);
}

function isSubscribable(value: object): value is Subscribable<unknown> {
  return typeof (value as Subscribable<unknown>).subscribe === 'function' && !isThenable(value);
}

/** Reads values in the largest batches that are available without waiting. */
export interface ChunkReader<T> {
  next(): Promise<Iterable<T> | undefined>;
  /** Lets go of the underlying stream or subscription. It does not wait for a pending `next`. */
  close(): void;
}

export function readChunks<T>(values: AsyncIterable<T> | Subscribable<T>): ChunkReader<T> {
  if (CHUNKS in values) return readIterator(values[CHUNKS] as AsyncIterable<Iterable<T>>, (chunk) => chunk);
  return Symbol.asyncIterator in values ? readIterator(values, (value) => [value]) : readObservable(values);
}

function readIterator<V, T>(values: AsyncIterable<V>, toChunk: (value: V) => Iterable<T>): ChunkReader<T> {
  const iterator = values[Symbol.asyncIterator]();
  return {
    next: async () => {
      const result = await iterator.next();
      return result.done ? undefined : toChunk(result.value);
    },
    close: () => {
      // A Node stream's iterator finishes its pending read before it returns, which may be never.
      (values as { destroy?: () => void }).destroy?.();
      Promise.resolve(iterator.return?.()).catch(() => undefined);
    },
  };
}

/** An Observable cannot be slowed down, so its values wait in a bounded buffer. */
function readObservable<T>(observable: Subscribable<T>): ChunkReader<T> {
  const buffer = new Deque<T>();
  const changed = new Signal();
  let end: { failed: boolean; error?: unknown } | undefined;
  const finish = (failed: boolean, error?: unknown): void => {
    end ??= { failed, error };
    changed.notify();
  };
  const subscription = observable.subscribe({
    next: (value) => {
      if (end !== undefined) return;
      if (buffer.size < OBSERVABLE_BUFFER) buffer.push(value);
      else finish(true, new Error(`the Observable ran ${OBSERVABLE_BUFFER} values ahead. Use an async iterable`));
      changed.notify();
    },
    error: (error) => finish(true, error),
    complete: () => finish(false),
  });
  function* buffered(): Generator<T> {
    while (buffer.size > 0) yield buffer.shift() as T;
  }
  return {
    next: async () => {
      await changed.until(() => buffer.size > 0 || end !== undefined);
      if (buffer.size > 0) return buffered();
      if (end?.failed) throw end.error;
      return undefined;
    },
    close: () => {
      finish(false);
      subscription.unsubscribe();
    },
  };
}
