import { types } from 'node:util';
import { kindOf, permanent } from '@sluice/core/adapter';
import { BSON, type Document } from 'mongodb';
import { isDocument } from './options.js';

const MAX_DEPTH = 100;
/** Leaves room for the rest of a write within the 16 MiB that the driver allows it. */
const MAX_BYTES = 16 * 1024 * 1024 - 16 * 1024;
const WRITTEN_EMPTY = /^\[object (?:Set|Promise|Generator|ArrayBuffer|DataView|Blob|File|URL|URLSearchParams)]$/;

/** Tells `_id`s apart, whatever their type. */
export function keyOf(id: unknown): string {
  return BSON.EJSON.stringify({ id }, { relaxed: false });
}

/**
 * A copy of a document as it will be stored. Whatever the driver would refuse is refused here, for this document
 * alone and not for its whole batch.
 */
export function copyForWriting(source: Document): { document: Document; bytes: number } {
  checkNested(source, 0);
  const size = BSON.calculateObjectSize(source, { ignoreUndefined: true });
  if (size > MAX_BYTES) throw unwritable(`its ${size} bytes are over the limit of ${MAX_BYTES}`);
  try {
    const data = BSON.serialize(source, { ignoreUndefined: true });
    return { document: BSON.deserialize(data, { promoteValues: false, bsonRegExp: true }), bytes: data.length };
  } catch {
    throw unwritable('BSON cannot carry it, as when a field name has a NUL');
  }
}

export function unwritable(reason: string, remedy = 'Transform it, or set a mongoConverter'): Error {
  return permanent(new TypeError(`The payload cannot be written to MongoDB: ${reason}. ${remedy}.`));
}

export function isStream(value: unknown): boolean {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** The values directly inside an array, a map or a document. */
export function childrenOf(value: unknown): Iterable<unknown> {
  if (Array.isArray(value) || types.isMap(value)) return value.values();
  return isDocument(value) ? Object.values(value) : [];
}

function checkNested(value: unknown, depth: number): void {
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) !== value) throw unwritable('a bigint is over 64 bits');
  if (typeof value !== 'object' || value === null) return;
  if (depth > MAX_DEPTH) throw unwritable(`it is circular or over ${MAX_DEPTH} levels deep`);
  // BSON would write these as {} and as 1970.
  if (WRITTEN_EMPTY.test(Object.prototype.toString.call(value))) throw unwritable(`it holds ${kindOf(value)}`);
  if (isStream(value)) throw unwritable('it holds a stream');
  if (types.isDate(value) && Number.isNaN(value.getTime())) throw unwritable('it holds an invalid Date');
  if (types.isMap(value) && [...value.keys()].some((key) => typeof key !== 'string'))
    throw unwritable('it holds a Map with a key that is not a string');
  for (const child of childrenOf(value)) checkNested(child, depth + 1);
}
