import { check, kindOf, permanent } from '@sluice/core/adapter';
import type { Document } from 'mongodb';

/** Spring's. */
export const DEFAULT_COLLECTION = 'data';

/** Marks an `ObjectId` and its kin. Unlike `_bsontype`, parsed JSON cannot have it. */
const BSON_VALUE = Symbol.for('@@mdb.bson.version');

export function isDocument(value: unknown): value is Document {
  return Object.prototype.toString.call(value) === '[object Object]' && !(BSON_VALUE in (value as object));
}

export function checkDocument<T>(option: string, value: T): T {
  if (isDocument(value)) return value;
  throw permanent(new TypeError(`${option} must be an object, but got ${kindOf(value)}.`));
}

export function checkPipeline<T>(option: string, stages: T): T {
  if (Array.isArray(stages) && stages.every(isDocument)) return stages;
  throw permanent(new TypeError(`${option} must be an array of stages, but got ${kindOf(stages)}.`));
}

export function checkCollectionName(option: string, name: string): string {
  if (!/^system\.|^\.|\.$|\.\.|[$\0]/.test(check.text(option, name))) return name;
  throw permanent(new TypeError(`${option} must have no $, NUL or stray dot, and must not start with "system.".`));
}

/** Checks a value now. A function's results are checked as it gives them. */
export function valueOrFunction<T>(option: string, value: T, checkValue: (option: string, value: never) => unknown): T {
  if (typeof value !== 'function') checkValue(option, value as never);
  return value;
}
