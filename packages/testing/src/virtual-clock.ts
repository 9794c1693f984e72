import { setImmediate } from 'node:timers/promises';
import { types } from 'node:util';
import type { Clock } from '@sluice/core';
import { check } from '@sluice/core/adapter';

interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

/** Work that takes more turns of the event loop than this, such as an endless source, does not hold time up. */
const MOST_TURNS = 1000;
/** More timers than this at one instant are a loop that would never let time pass. */
const MOST_TIMERS_AT_ONE_INSTANT = 10_000;

/** A clock that moves only when told to. Give it to a context to drive delays, timeouts, pollers and retries. */
export class VirtualClock implements Clock {
  #now: number;
  /** Latest first, so that the next one to fire is at the end. A context keeps all of its timers on one of these. */
  readonly #timers: Timer[] = [];
  #advancing: Promise<unknown> = Promise.resolve();

  /** Starts at a date or at epoch milliseconds. The default is 0. */
  constructor(start: Date | number = 0) {
    this.#now = finite('start', types.isDate(start) ? start.getTime() : start);
  }

  /** How many timers are set. There are none once every context on this clock has stopped. */
  get pendingTimers(): number {
    return this.#timers.length;
  }

  /** Epoch milliseconds. */
  now(): number {
    return this.#now;
  }

  /** Calls back when the clock has advanced by `delay`, and returns a function that cancels the call. */
  setTimer(callback: () => void, delay: number): () => void {
    const timer = { due: this.#now + (delay > 0 ? delay : 0), callback };
    this.#timers.splice(this.#timers.findLastIndex((other) => other.due > timer.due) + 1, 0, timer);
    return () => {
      const index = this.#timers.indexOf(timer);
      if (index >= 0) this.#timers.splice(index, 1);
    };
  }

  /**
   * Moves time on by some milliseconds, firing timers in order, each at its own time. Promises and `setImmediate` work
   * run before, between and after them; real I/O is not waited for. Calls that overlap take turns.
   */
  async advance(milliseconds: number): Promise<void> {
    finite('milliseconds', milliseconds);
    const advanced = this.#advancing.then(() => this.#runUntil(this.#now + milliseconds));
    this.#advancing = advanced.catch(() => undefined);
    return advanced;
  }

  async #runUntil(end: number): Promise<void> {
    await letWorkRun();
    for (let atThisInstant = 0; (this.#timers.at(-1)?.due ?? Infinity) <= end;) {
      atThisInstant = this.#timers.at(-1)!.due > this.#now ? 1 : atThisInstant + 1;
      if (atThisInstant > MOST_TIMERS_AT_ONE_INSTANT)
        throw new Error('The clock cannot advance: timers keep setting others with no delay. Look for a poller of 0.');
      const { due, callback } = this.#timers.pop()!;
      this.#now = due;
      callback();
      await letWorkRun();
    }
    this.#now = end;
  }
}

/** A busy context yields a turn every few milliseconds, so no fixed number of turns would do on every machine. */
async function letWorkRun(): Promise<void> {
  // Two in a row, since work that ran earlier in a turn may still have promises queued behind this one.
  for (let turn = 0, quiet = 0; turn < MOST_TURNS && quiet < 2; turn++) {
    await setImmediate();
    quiet = process.getActiveResourcesInfo().includes('Immediate') ? 0 : quiet + 1;
  }
}

function finite(option: string, value: number): number {
  if (check.duration(option, value) === Infinity) throw new RangeError(`${option} must be finite.`);
  return value;
}
