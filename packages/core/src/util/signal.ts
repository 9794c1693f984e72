import { deferred, type Deferred } from './awaitable.js';

/** A condition variable: any number of waiters, all woken by the next `notify`. */
export class Signal {
  private next: Deferred<void> | undefined = undefined;

  wait(): Promise<void> {
    return (this.next ??= deferred()).promise;
  }

  notify(): void {
    const waiting = this.next;
    if (waiting === undefined) return;
    this.next = undefined;
    waiting.resolve();
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await this.wait();
  }
}
