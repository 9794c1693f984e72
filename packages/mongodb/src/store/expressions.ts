// Pieces of update pipelines, which let the server read its own clock and decide within one atomic write.
import type { Document } from 'mongodb';

export const NOW = '$$NOW';
export const REMOVE = '$$REMOVE';
/** About 3,000 years. A longer time is for good. */
const LONGEST_DELAY = 1e14;

/** The time after `delay`, or no value at all if that is never. */
export function fromNow(delay: number | undefined): unknown {
  return delay === undefined || delay > LONGEST_DELAY ? REMOVE : { $add: [NOW, Math.ceil(delay)] };
}

export const when = (condition: unknown, then: unknown, otherwise: unknown): Document => ({
  $cond: [condition, then, otherwise],
});

export const isSet = (field: string): Document => ({ $ne: [{ $type: field }, 'missing'] });

/** False for a field with no value. */
export const isFuture = (field: string): Document => ({ $gt: [field, NOW] });

/** False for a field with no value. */
export const hasPassed = (field: string): Document => ({ $and: [isSet(field), { $lte: [field, NOW] }] });

/** Keeps texts that start with `$` from being read as field paths. */
export function literals(fields: object): Document {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, { $literal: value as unknown }]));
}

/** Fields for a `$set` that change only if the condition holds. */
export function onlyIf(condition: unknown, fields: Document): Document {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, when(condition, value, `$${name}`)]));
}

/** Starts from the clock, in microseconds, so that tokens still rise after their document has been deleted. */
export const NEXT_TOKEN: Document = {
  $max: [{ $add: ['$token', 1] }, { $multiply: [{ $toDouble: NOW }, 1000] }],
};

/** TTL indexes delete only once a minute, so reads check for themselves. */
export const UNEXPIRED: Document = { $expr: { $not: hasPassed('$expiresAt') } };
