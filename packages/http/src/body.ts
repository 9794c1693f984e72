import { types } from 'node:util';
import type { Awaitable, MessageFunction, MessageHeaders } from '@sluice/core';
import { kindOf, Wire } from '@sluice/core/adapter';
import { unfit } from './unfit.js';

/** A request's or a response's content. */
export interface Body {
  readonly data: Buffer<ArrayBuffer>;
  readonly contentType: string | undefined;
}

/** The beginning of a body, or all of it. */
export interface Excerpt {
  readonly data: Body['data'];
  readonly complete: boolean;
}

/** Turns a body into a payload. */
export type BodyReader = (body: Body) => unknown;

/** Turns a payload into a body's content. */
export type Serializer<P> = MessageFunction<P, Awaitable<string | Uint8Array>>;

export const NO_BYTES: Buffer<ArrayBuffer> = Buffer.alloc(0);

/** A `Content-Type` without its parameters. */
export function mediaTypeOf(contentType: string | undefined): string {
  return (contentType ?? '').split(';', 1)[0]!.trim().toLowerCase();
}

/** Reads text in the charset that the body names, else in UTF-8. */
export function readText({ data, contentType }: Body): string {
  const charset = /;\s*charset="?([\w.:-]+)/i.exec(contentType ?? '')?.[1];
  if (charset === undefined || /^utf-?8$/i.test(charset)) return Wire.text(data);
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    // As a stream, because Node 20 otherwise reads Windows-1252 as Latin-1 and loses `€` and curly quotes.
    return decoder.decode(data, { stream: true }) + decoder.decode();
  } catch {
    throw new Error('it is not text in the charset that it names, or that charset is unknown.');
  }
}

export const readJson: BodyReader = ({ data }) => Wire.json(data);

export const readBytes: BodyReader = ({ data }) => data;

/** Strings and bytes go as they are, forms and blobs as `fetch` writes them, and anything else as JSON. */
export async function bodyOf(
  payload: unknown,
  headers: MessageHeaders,
  serializer: Serializer<never> | undefined,
): Promise<Body> {
  const value = serializer === undefined ? payload : await serializer(payload as never, headers);
  if (typeof value === 'string') return { data: Buffer.from(value), contentType: 'text/plain; charset=utf-8' };
  if (types.isUint8Array(value) || types.isArrayBuffer(value))
    return { data: Buffer.from(value as Uint8Array), contentType: 'application/octet-stream' };
  if (serializer !== undefined) throw unfit(`The serializer must give a string or bytes, but gave ${kindOf(value)}.`);
  if (value instanceof URLSearchParams || value instanceof FormData || value instanceof Blob) {
    const written = new Response(value);
    const contentType = written.headers.get('content-type') ?? 'application/octet-stream';
    return { data: Buffer.from(await written.arrayBuffer()), contentType };
  }
  if (Symbol.asyncIterator in Object(value))
    throw unfit('A stream cannot be sent as a body. Read it into bytes first.');
  return { data: Buffer.from(Wire.serialize(value)), contentType: 'application/json' };
}

/** Reads at most `limit` bytes, and says whether that was all. */
export async function readUpTo(chunks: AsyncIterable<Uint8Array> | null, limit: number): Promise<Excerpt> {
  // One growing buffer, since a list of one-byte chunks would take a hundred times the limit.
  let buffer = NO_BYTES;
  let size = 0;
  for await (const chunk of chunks ?? []) {
    const wanted = chunk.subarray(0, limit - size);
    if (size + wanted.length > buffer.length)
      buffer = Buffer.concat([buffer], Math.min(Math.max(size + wanted.length, size * 2), limit));
    buffer.set(wanted, size);
    size += wanted.length;
    if (wanted.length < chunk.length) return { data: buffer.subarray(0, size), complete: false };
  }
  return { data: buffer.subarray(0, size), complete: true };
}
