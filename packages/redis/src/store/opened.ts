import { textOf, type AdapterHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';

/** What each kind of store works with, once a step has opened it. */
export interface OpenedStore {
  readonly link: Link;
  readonly host: AdapterHost;
  /** What all of its keys start with. */
  readonly base: string;
  readonly leaseTime: number;
}

/** Beyond this, a time in microseconds would no longer be exact. It is over a hundred years. */
const FOR_EVER = 2 ** 42;

/** A time as a script takes it: whole milliseconds, or an empty string for none or never. */
export function milliseconds(time: number | undefined): number | '' {
  return time === undefined || time === Infinity ? '' : Math.min(Math.max(Math.ceil(time), 0), FOR_EVER);
}

export function unreadableRecord(id: string, place: string, cause: unknown): Error {
  return new Error(`The stored message ${id} is unreadable, and has been moved to ${place}: ${textOf(cause)}`, {
    cause,
  });
}
