import type { Message, MessageHeaders } from '@sluice/core';
import { check, messageOf } from '@sluice/core/adapter';

/** The messages that have come to one place, in order. Payloads are not copied. */
export interface Capture<P = unknown> {
  /** All so far. */
  readonly messages: Message<P>[];
  /** Their payloads. */
  readonly payloads: P[];
  /** Resolves to the first `count` payloads once they have come. Rejects after `timeout` real milliseconds (4,000). */
  waitFor(count: number, options?: { readonly timeout?: number }): Promise<P[]>;
}

/** Less than the five seconds that most runners give a test, so that the error here is the one that shows. */
const DEFAULT_TIMEOUT = 4000;
const LONGEST_TIMER = 2 ** 31 - 1;

export class Recorder<P> implements Capture<P> {
  readonly #messages: Message<P>[] = [];
  readonly #waiting = new Set<() => void>();

  constructor(private readonly id: string) {}

  get messages(): Message<P>[] {
    return [...this.#messages];
  }

  get payloads(): P[] {
    return this.#messages.map(({ payload }) => payload);
  }

  record(payload: unknown, headers: MessageHeaders): void {
    this.#messages.push(messageOf(payload as P, headers));
    for (const recheck of this.#waiting) recheck();
  }

  waitFor(count: number, { timeout = DEFAULT_TIMEOUT }: { readonly timeout?: number } = {}): Promise<P[]> {
    return new Promise((resolve, reject) => {
      check.count('count', count, 0);
      const giveUp = (): void => {
        this.#waiting.delete(recheck);
        reject(new Error(`'${this.id}' received ${this.#messages.length} of ${count} messages in ${timeout} ms.`));
      };
      const timer = setTimeout(giveUp, Math.min(check.duration('timeout', timeout), LONGEST_TIMER));
      const recheck = (): void => {
        if (this.#messages.length < count) return;
        clearTimeout(timer);
        this.#waiting.delete(recheck);
        resolve(this.payloads.slice(0, count));
      };
      this.#waiting.add(recheck);
      recheck();
    });
  }
}
