// These waits are on real time, since the broker's deadlines do not follow a virtual clock.
import { setTimeout as delay } from 'node:timers/promises';
import type { Awaitable } from '@sluice/core';

export const ignore = (): undefined => undefined;

export const isPromise = <T>(value: Awaitable<T>): value is PromiseLike<T> =>
  typeof (value as Promise<T> | undefined)?.then === 'function';

/** Goes on with values of which some may be promised. It makes no promise unless one is. */
export function withAll<T, R>(values: readonly Awaitable<T>[], next: (values: T[]) => Awaitable<R>): Awaitable<R> {
  return values.some(isPromise) ? Promise.all(values).then(next) : next(values as T[]);
}

/** For a value that is waited for only later, if at all, so that its failure is not an unhandled rejection. */
export function forLater<T>(value: T): T {
  if (isPromise(value)) value.then(undefined, ignore);
  return value;
}

const LONGEST_TIMER = 2 ** 31 - 1;

/** Resolves early if the signal aborts. */
export function pause(time: number, signal: AbortSignal): Promise<void> {
  return delay(time, undefined, { signal }).catch(ignore);
}

/** Whether the work ended in time. If it failed in time, so does this. */
export function endsWithin(time: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, Math.min(Math.max(time, 1), LONGEST_TIMER), false);
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}

/** Waits for the work, or until a signal aborts. */
export function unlessAborted(work: Promise<unknown>, ...signals: AbortSignal[]): Promise<void> {
  return new Promise((resolve, reject) => {
    const finish = (): void => {
      for (const signal of signals) signal.removeEventListener('abort', finish);
      resolve();
    };
    for (const signal of signals) signal.addEventListener('abort', finish);
    work.catch(reject).finally(finish);
    if (signals.some((signal) => signal.aborted)) finish();
  });
}

/** Milliseconds to wait after some failures in a row. */
export const backOff = (failures: number): number => Math.min(50 * 2 ** failures, 1000);

/** Lets code wait for a condition, which is checked again whenever `changed` is called. */
export class Conditions {
  private readonly waiting = new Map<() => void, () => boolean>();

  until(isMet: () => boolean, timeout = Infinity): Promise<void> {
    if (isMet()) return Promise.resolve();
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.waiting.delete(finish);
        resolve();
      };
      const timer = timeout === Infinity ? undefined : setTimeout(finish, timeout);
      this.waiting.set(finish, isMet);
    });
  }

  changed(): void {
    if (this.waiting.size > 0) for (const [finish, isMet] of this.waiting) if (isMet()) finish();
  }
}
