import { setImmediate } from 'node:timers/promises';
import type { Handoff } from '../message/receipt.js';
import { Signal } from '../util/signal.js';

/** Counts what a flow is doing, so that it can tell when it is idle or drained. Its parent counts for the context. */
export class Activity {
  /** Work that goes on by itself. Stopping waits for it. */
  running = 0;
  /** Work that waits for a timer or for a finite source. Only `idle()` waits for it. */
  pending = 0;
  readonly changed: Signal;
  /** How many wait for each piece of work to end, and not only for the last. */
  private closeWatchers = 0;

  constructor(private readonly parent?: Activity) {
    this.changed = parent?.changed ?? new Signal();
  }

  get idle(): boolean {
    return this.running === 0 && this.pending === 0;
  }

  readonly begin = (): void => {
    this.running++;
    this.parent?.begin();
  };

  readonly end = (): void => {
    this.parent?.end();
    if (--this.running === 0 || this.closeWatchers > 0) this.changed.notify();
  };

  expect(change: 1 | -1): void {
    this.parent?.expect(change);
    this.pending += change;
    if (change < 0) this.changed.notify();
  }

  /** Counts a hand-off as running work until it happens. */
  track(handoff: Handoff): Handoff {
    if (handoff === undefined) return undefined;
    this.begin();
    void handoff.then(this.end);
    return handoff;
  }

  /** Does not count the caller as running while it waits for something that may be held indefinitely. */
  async resting<T>(wait: Promise<T>): Promise<T> {
    this.end();
    try {
      return await wait;
    } finally {
      this.begin();
    }
  }

  /** The same as `until`, for a condition that may come true while other work still runs. */
  async untilSome(condition: () => boolean): Promise<void> {
    this.closeWatchers++;
    await this.until(condition);
    this.closeWatchers--;
  }

  /** Waits until the condition holds and still does a turn later, since work passes between promises uncounted. */
  async until(condition: () => boolean): Promise<void> {
    do {
      await this.changed.until(condition);
      await setImmediate();
    } while (!condition());
  }
}

/** A reason for an activity not to be idle, which is either there or not. */
export class Expectation {
  private activity: Activity | undefined;

  get raised(): boolean {
    return this.activity !== undefined;
  }

  raise(activity: Activity): void {
    if (this.activity === undefined) (this.activity = activity).expect(1);
  }

  clear(): void {
    this.activity?.expect(-1);
    this.activity = undefined;
  }
}
