import type { MessagingError } from '@sluice/core';
import type { Delivery } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';

/** A record that this consumer has taken under a lease. */
export interface Taken {
  /** The same for every delivery of the record. */
  readonly id: string;
  /** How many times it has been taken, from 1. */
  readonly attempt: number;
}

/** What is particular to a stream or a list. The calls that take a link are made by the consumer's loop, on its own. */
export interface Backlog<Item extends Taken, P> {
  /** Runs whenever the loop starts, or starts again after a failure. */
  prepare?(link: Link, isHeld: (id: string) => boolean): Promise<void>;
  /** Takes up to `count` new records, without waiting. */
  take(link: Link, count: number): Promise<readonly Item[]>;
  /** Blocks until there are new records, and may take them. The link can be cut under it. */
  wait(link: Link, count: number, timeout: number): Promise<readonly Item[]>;
  /** Takes up to `count` records whose lease has lapsed, and says whether there may be more. */
  takeOver(link: Link, count: number): Promise<{ readonly items: readonly Item[]; readonly more: boolean }>;
  /** Extends the leases that are still ours, and gives their number. */
  renew(items: readonly Item[]): Promise<number>;
  /** Ends the leases and the records, and gives the number that were still there to end. */
  acknowledge(items: readonly Item[]): Promise<number>;
  /** Copies a record to the dead-letter place. */
  bury(item: Item, error: MessagingError): Promise<unknown>;
  /** Runs at close. It lets other consumers have these records at once, without counting this attempt. */
  release(items: readonly Item[]): Promise<void>;
  /** The message in a record. */
  describe(item: Item): Pick<Delivery<P>, 'id' | 'payload' | 'headers' | 'decode' | 'reply' | 'replyTimeout'>;
}
