import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import type { HeaderValues, MessageHeaders } from '@sluice/core';
import { check, headerMatcher, Wire } from '@sluice/core/adapter';
import { refusal } from './checks.js';
import type { ConsumerRecord, RecordHeaders } from './record.js';

/** Turns a message's headers into a record's, and back. */
export interface KafkaHeaderMapper {
  /** The headers to write. */
  fromHeaders(headers: MessageHeaders): RecordHeaders;
  /** The headers that a message gets. Those that steer the framework are dropped afterwards. */
  toHeaders(headers: ConsumerRecord['headers']): HeaderValues;
}

/** Spring's list of each header's Java class. A header that is not in it reaches Java as bytes. */
const TYPES = 'spring_json_header_types';
const STRING = 'java.lang.String';
/** The same few names come with every message, but a foreign producer can invent any number. */
const NAMES_REMEMBERED = 256;
const TRACING = ['traceparent', 'tracestate'];

/** Headers whose type the framework relies on. They are read as JSON, listed or not, and dropped if they do not fit. */
const TYPED_HEADERS = new Map<string, (value: unknown) => boolean>([
  ['sequenceNumber', Number.isSafeInteger],
  ['sequenceSize', Number.isSafeInteger],
  ['priority', Number.isFinite],
  ['sequenceDetails', (value) => Array.isArray(value) && value.every(Array.isArray)],
]);

export const lastValue = (headers: ConsumerRecord['headers'], name: string): Buffer | undefined =>
  Object.hasOwn(headers, name) ? headers[name]!.at(-1) : undefined;

export const textOrBytes = (data: Buffer): string | Buffer => (isUtf8(data) ? data.toString() : data);

export function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

/** Spring's encoding, for the headers that match a pattern and no pattern that begins with `!`. */
export function springHeaderMapper(patterns: readonly string[]): KafkaHeaderMapper {
  for (const pattern of patterns) check.text('A pattern of mappedHeaders', pattern);
  const excluded = headerMatcher(patterns.filter((each) => each.startsWith('!')).map((each) => each.slice(1)));
  const included = headerMatcher([...TRACING, ...patterns.filter((each) => !each.startsWith('!'))]);
  const verdicts = new Map<string, boolean>();
  const isMapped = (name: string): boolean => {
    let verdict = verdicts.get(name);
    if (verdict === undefined) {
      verdict = !Wire.isReserved(name) && name !== TYPES && included(name) && !excluded(name);
      if (verdicts.size < NAMES_REMEMBERED) verdicts.set(name, verdict);
    }
    return verdict;
  };
  return {
    fromHeaders(headers) {
      const written: Record<string, Buffer | string> = {};
      let classes: Record<string, string> | undefined;
      for (const name in headers) {
        const value = isMapped(name) ? headers[name] : undefined;
        if (value === undefined || value === null || typeof value === 'function') continue;
        written[name] = encode(name, value);
        if (!types.isUint8Array(value) && !TRACING.includes(name)) (classes ??= {})[name] = javaClassOf(value);
      }
      if (classes !== undefined) written[TYPES] = JSON.stringify(classes);
      return written;
    },

    toHeaders(headers) {
      const classes = classesOf(headers);
      const read: Record<string, unknown> = {};
      for (const name in headers) {
        const data = lastValue(headers, name);
        if (data === undefined || !isMapped(name)) continue;
        const fits = TYPED_HEADERS.get(name);
        const value = fits ? parse(data.toString()) : decode(data, classes.get(name));
        if (fits?.(value) ?? true) read[name] = value;
      }
      return read;
    },
  };
}

export const DEFAULT_HEADER_MAPPER = springHeaderMapper(['*']);

export function checkHeaderMapper(mapper: KafkaHeaderMapper): KafkaHeaderMapper {
  check.callback("A headerMapper's fromHeaders", mapper?.fromHeaders);
  check.callback("A headerMapper's toHeaders", mapper.toHeaders);
  return mapper;
}

/** Each listed header's Java class. A damaged list counts as none. */
export function classesOf(headers: ConsumerRecord['headers']): Map<string, unknown> {
  const list = lastValue(headers, TYPES);
  return new Map(list === undefined ? [] : Object.entries(parse(list.toString()) ?? {}));
}

function encode(name: string, value: unknown): Buffer | string {
  // A reader parses a string that begins with a quote.
  if (typeof value === 'string') return value.startsWith('"') ? JSON.stringify(value) : value;
  if (typeof value === 'bigint') return String(value);
  if (types.isDate(value)) return String(value.getTime());
  try {
    return Wire.serialize(value);
  } catch {
    throw refusal(`The header '${name}' cannot be sent as JSON. Leave it out with mappedHeaders('*', '!${name}').`);
  }
}

function javaClassOf(value: unknown): string {
  if (typeof value === 'string') return STRING;
  if (typeof value === 'boolean') return 'java.lang.Boolean';
  if (typeof value === 'number' && (value | 0) === value) return 'java.lang.Integer';
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return 'java.lang.Long';
  if (typeof value === 'number') return 'java.lang.Double';
  if (types.isDate(value)) return 'java.util.Date';
  return Array.isArray(value) ? 'java.util.ArrayList' : 'java.util.LinkedHashMap';
}

function decode(data: Buffer, javaClass: unknown): unknown {
  const text = textOrBytes(data);
  if (javaClass === undefined || typeof text !== 'string') return text;
  if (javaClass === STRING && !text.startsWith('"')) return text;
  if (javaClass === 'java.lang.Long' && /^-?\d{16,19}$/.test(text) && !Number.isSafeInteger(Number(text)))
    return BigInt(text);
  const value = parse(text) ?? text;
  return javaClass === 'java.util.Date' ? new Date(value as number | string) : value;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
