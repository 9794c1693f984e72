import { Fault } from '../message/errors.js';
import { Heap, type HeapEntry } from '../util/heap.js';
import type { Clock } from './clock.js';

/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export interface Timer extends HeapEntry {
  readonly due: number;
  readonly order: number;
  readonly fire: () => void;
  readonly onClose: (() => void) | undefined;
}

/** All of a context's timers, on one timer of its clock. */
export class Scheduler {
  private readonly timers = new Heap<Timer>((a, b) => a.due < b.due || (a.due === b.due && a.order < b.order));
  private armedFor = Infinity;
  private disarm: (() => void) | undefined;
  private scheduled = 0;
  private closed = false;

  constructor(private readonly clock: Clock) {}

  /** `onClose` is called in place of `fire` if the context stops first. */
  after(delay: number, fire: () => void, onClose?: () => void): Timer {
    const timer: Timer = { due: this.clock.now() + delay, order: this.scheduled++, fire, onClose, heapIndex: -1 };
    if (this.closed) {
      if (onClose !== undefined) queueMicrotask(onClose);
      return timer;
    }
    this.timers.push(timer);
    if (timer.due < this.armedFor) this.arm();
    return timer;
  }

  cancel(timer: Timer | undefined): void {
    if (timer === undefined) return;
    this.timers.remove(timer);
    if (this.timers.size === 0) this.arm();
  }

  /** Resolves after `delay`, or early when `signal` aborts. Rejects if the context stops first. */
  sleep(delay: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const wake = (): void => {
        this.cancel(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = this.after(delay, wake, () => {
        signal?.removeEventListener('abort', wake);
        reject(new Fault('STOPPED', 'was still waiting when the context stopped. Give stop() a longer timeout.'));
      });
      signal?.addEventListener('abort', wake);
    });
  }

  close(): void {
    this.closed = true;
    for (let timer = this.timers.shift(); timer !== undefined; timer = this.timers.shift()) timer.onClose?.();
    this.arm();
  }

  private arm(): void {
    this.disarm?.();
    this.armedFor = this.timers.peek()?.due ?? Infinity;
    const delay = Math.min(Math.max(this.armedFor - this.clock.now(), 0), LONGEST_TIMER);
    this.disarm = this.armedFor === Infinity ? undefined : this.clock.setTimer(() => this.fireDue(), delay);
  }

  private fireDue(): void {
    const now = this.clock.now();
    // Timers that are set from here wait for the next round, so that a zero delay cannot spin.
    const newest = this.scheduled;
    for (
      let timer = this.timers.peek();
      timer && timer.due <= now && timer.order < newest;
      timer = this.timers.peek()
    ) {
      this.timers.remove(timer);
      timer.fire();
    }
    this.arm();
  }
}
