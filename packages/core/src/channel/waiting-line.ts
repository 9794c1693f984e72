import type { Scheduler } from '../runtime/scheduler.js';
import { Deque } from '../util/deque.js';

/** Why a wait ended without its turn. */
export type Refusal = 'timeout' | 'aborted' | 'stopped';

interface Waiter<T> {
  readonly item: T;
  leave: (() => void) | undefined;
  readonly refuse: (refusal: Refusal) => void;
}

/** Senders that wait for room, or receivers that wait for a message: first come, first served, or timed out. */
export class WaitingLine<T> {
  size = 0;
  private readonly waiters = new Deque<Waiter<T>>();

  constructor(private readonly scheduler: Scheduler) {}

  join(item: T, timeout: number, signal: AbortSignal | undefined, refuse: (refusal: Refusal) => void): void {
    const giveUp = (refusal: Refusal): void => {
      waiter.leave?.();
      // Those who time out are the oldest, so this keeps a line that is never served from growing.
      while (this.waiters.size > 0 && this.waiters.peek()!.leave === undefined) this.waiters.shift();
      refuse(refusal);
    };
    const onAbort = (): void => giveUp('aborted');
    const timer = timeout === Infinity ? undefined : this.scheduler.after(timeout, () => giveUp('timeout'));
    const leave = (): void => {
      waiter.leave = undefined;
      this.size--;
      this.scheduler.cancel(timer);
      signal?.removeEventListener('abort', onAbort);
    };
    const waiter: Waiter<T> = { item, leave, refuse };
    signal?.addEventListener('abort', onAbort);
    this.waiters.push(waiter);
    this.size++;
  }

  shift(): T | undefined {
    return this.next()?.item;
  }

  refuseAll(): void {
    for (let waiter = this.next(); waiter !== undefined; waiter = this.next()) waiter.refuse('stopped');
  }

  private next(): Waiter<T> | undefined {
    let waiter = this.waiters.shift();
    while (waiter !== undefined && waiter.leave === undefined) waiter = this.waiters.shift();
    waiter?.leave!();
    return waiter;
  }
}
