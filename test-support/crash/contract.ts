// What a crash test's worker processes are made of. See index.ts for how to use the harness.
import type { MessageGroupStore } from '@sluice/core';
import type { HandlerSpec, InboundSpec } from '@sluice/core/adapter';

/** The default export of a broker's module. Every worker must join the same consumer group. */
export type CrashBroker<Settings> = (settings: Settings) => {
  readonly input: InboundSpec<string>;
  readonly output: HandlerSpec<string, unknown>;
};

/** The default export of a store's module. Give it a lease of a second or two. */
export type CrashStore<Settings> = (settings: Settings) => MessageGroupStore;

/** A module, by its path from the project's root, and the JSON that its default export is called with. */
export interface Plugin {
  readonly module: string;
  readonly settings: unknown;
}

/** The moments at which a worker can be killed, each named for what has just happened. */
export const KILL_POINTS = ['received', 'stored', 'acknowledged', 'aggregated', 'delayed', 'sent'] as const;
export type KillPoint = (typeof KILL_POINTS)[number];

export interface WorkerSetup {
  readonly broker: Plugin;
  readonly store: Plugin;
  readonly groupSize: number;
  readonly concurrency: number;
}

/** Springs when a worker passes `point` for the `pass`th time. It then dies, or only says so. */
export interface Trap {
  readonly point: KillPoint;
  readonly pass: number;
  readonly fatal: boolean;
}

export type ToWorker = { readonly trap: Trap | null } | 'stop';
export type FromWorker = 'started' | 'armed' | 'sprung';

/** An input record, as JSON. */
export interface Part {
  readonly group: number;
  readonly index: number;
}

/** An output record, as JSON. `id` is the aggregate's message id. */
export interface Whole {
  readonly id: string;
  readonly group: number;
  readonly parts: readonly Part[];
}
