import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import {
  IntegrationContext,
  type Awaitable,
  type ContextEvents,
  type ContextOptions,
  type IntegrationFlow,
  type Logger,
} from '@sluice/core';

/** One test, for any runner: `for (const { name, run } of cases) test(name, run)`. */
export interface ConformanceCase {
  /** What must hold. */
  readonly name: string;
  /** Rejects if it does not. */
  readonly run: () => Promise<void>;
}

/** The cases of a suite, by name. */
export type Cases<T> = Readonly<Record<string, (trial: T) => Promise<void>>>;

export const DEFAULT_TIMEOUT = 30_000;
const LONGEST_PAUSE = 100;
const ignore = (): void => undefined;
const SILENT: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** One run of one case. It starts contexts, waits for conditions, and cleans up. */
export class Trial {
  /** The failures of all its contexts. */
  readonly failures: ContextEvents['failure'][] = [];
  private readonly cleanUps: (() => unknown)[] = [];

  constructor(readonly timeout: number) {}

  async start(flow: IntegrationFlow<never, unknown>, options: ContextOptions = {}): Promise<IntegrationContext> {
    const context = new IntegrationContext({ logger: SILENT, ...options }).register(flow);
    context.events.on('failure', (failure) => this.failures.push(failure));
    this.afterwards(() => context.stop({ timeout: Math.min(this.timeout, 5000) }));
    await context.start();
    return context;
  }

  /** Asks until the answer is neither `undefined` nor `false`, and gives it. */
  async until<T>(what: string, ask: () => Awaitable<T | undefined | false>): Promise<T> {
    const deadline = performance.now() + this.timeout;
    for (let pause = 5; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
      const overdue = performance.now() > deadline;
      const answer = await ask();
      if (answer !== undefined && answer !== false) return answer;
      if (overdue) {
        const last = this.failures.at(-1)?.error.message;
        assert.fail(`Waited ${this.timeout} ms until ${what}.${last ? ` The last failure was: ${last}` : ''}`);
      }
      await setTimeout(pause);
    }
  }

  /** A promise that holds work up until `open` is called, or the case ends. */
  gate(): { readonly opened: Promise<void>; readonly open: () => void } {
    let open = ignore;
    const opened = new Promise<void>((resolve) => (open = resolve));
    this.cleanUps.unshift(open);
    return { opened, open };
  }

  /** The last one added runs first. */
  afterwards(cleanUp: () => unknown): void {
    this.cleanUps.push(cleanUp);
  }

  /** Runs every clean-up, and gives what they threw. */
  async close(): Promise<unknown[]> {
    const errors: unknown[] = [];
    for (const cleanUp of this.cleanUps.reverse()) {
      try {
        await cleanUp();
      } catch (error) {
        errors.push(error);
      }
    }
    return errors;
  }
}

export function suiteOf<T extends Trial>(cases: Cases<T>, begin: () => T): ConformanceCase[] {
  return Object.entries(cases).map(([name, body]) => ({
    name,
    async run() {
      const trial = begin();
      const errors: unknown[] = [];
      await body(trial).catch((error: unknown) => errors.push(error));
      errors.push(...(await trial.close()));
      if (errors.length > 0) throw errors[0];
    },
  }));
}

/** Asserts that two lists have the same items, as often, in any order. */
export function assertSameItems<T>(actual: readonly T[], expected: readonly T[], message?: string): void {
  const [found, wanted] = [[...actual].sort(), [...expected].sort()];
  const shown = `found ${JSON.stringify(found)}, expected ${JSON.stringify(wanted)}`;
  assert.deepEqual(found, wanted, message === undefined ? shown : `${message}: ${shown}`);
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}
