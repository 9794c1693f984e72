// A stream entry has a `payload` field and, if any headers cross the wire, a `headers` field with a JSON object.
import type { HeaderValues, MessageHeaders } from '@sluice/core';
import { headerMatcher, Wire } from '@sluice/core/adapter';

export const PAYLOAD_FIELD = 'payload';
export const HEADERS_FIELD = 'headers';

/** Names and values in turn. */
export type Fields = readonly Buffer[];

/** Whether a header crosses the wire. Trace context always does, and a reserved header never. */
export function headerFilter(patterns: readonly string[] = ['*']): (name: string) => boolean {
  const matches = headerMatcher([...patterns, 'traceparent', 'tracestate']);
  return (name) => name !== 'id' && name !== 'timestamp' && matches(name) && !Wire.isReserved(name);
}

/** The headers that JSON carries unchanged, or nothing if there are none. */
export function encodeHeaders(headers: MessageHeaders, isMapped: (name: string) => boolean): string | undefined {
  let mapped: Record<string, unknown> | undefined;
  for (const name in headers) if (isMapped(name) && isPlain(headers[name], 2)) (mapped ??= {})[name] = headers[name];
  return mapped && JSON.stringify(mapped);
}

/** Another producer may use the field for something else, and then the entry simply has no headers. */
export function decodeHeaders(fields: Fields, isMapped: (name: string) => boolean): HeaderValues | undefined {
  const data = fieldOf(fields, HEADERS_FIELD);
  if (data === undefined) return undefined;
  try {
    const headers = Wire.json(data);
    if (typeof headers !== 'object' || headers === null || Array.isArray(headers)) return undefined;
    return Object.fromEntries(Object.entries(headers).filter(([name]) => isMapped(name)));
  } catch {
    return undefined;
  }
}

export function fieldOf(fields: Fields, name: string): Buffer | undefined {
  const length = Buffer.byteLength(name);
  for (let index = 0; index < fields.length; index += 2)
    if (fields[index]!.length === length && fields[index]!.toString() === name) return fields[index + 1];
  return undefined;
}

function isPlain(value: unknown, depth: number): boolean {
  if (Array.isArray(value)) return depth > 0 && value.every((element) => isPlain(element, depth - 1));
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}
