import { ignore, isThenable, type Awaitable } from './awaitable.js';

/** Runs the tasks of one key one after another. A synchronous task on a free key costs nothing. */
export class KeyedMutex<K> {
  private readonly tails = new Map<K, Promise<void>>();

  run<T>(key: K, task: () => Awaitable<T>): T | Promise<T> {
    const previous = this.tails.size > 0 ? this.tails.get(key) : undefined;
    const result = previous === undefined ? task() : previous.then(task);
    if (!isThenable(result)) return result;
    const running = Promise.resolve(result);
    const tail: Promise<void> = running.then(ignore, ignore).then(() => {
      if (this.tails.get(key) === tail) this.tails.delete(key);
    });
    this.tails.set(key, tail);
    return running;
  }
}
