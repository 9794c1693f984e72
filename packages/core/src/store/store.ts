import type { AdapterHost } from '../runtime/host.js';

/** What every kind of store has in common. A store is a description: nothing connects until a step opens it. */
export interface Store {
  /**
   * Whether its contents outlive the process. A durable store takes a message over once a write is confirmed.
   * Any other must give back the very objects that it was given, since their deliveries stay open.
   */
  readonly durable: boolean;
}

/** What a store is opened with. */
export interface StoreScope {
  /** Keeps one step's data apart from all others'. It may be any text. */
  readonly namespace: string;
  /** For connecting, encoding records, reporting unreadable ones and cleaning up. */
  readonly host: AdapterHost;
}

/** The right to work on something until a lease lapses. */
export interface Claim {
  /** Greater than that of every earlier claim on the same thing. The store refuses all but the latest. */
  readonly token: number;
  /** How many times the thing has been claimed since it last made progress, from 1. */
  readonly attempt: number;
}
