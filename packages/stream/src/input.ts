import { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import { kindOf, permanent, type AdapterHost } from '@sluice/core/adapter';

/** A Node `Readable`, a web stream, or any other async iterable of bytes or text. */
export type InputStream = AsyncIterable<Uint8Array | string>;

export function checkInput(stream: InputStream): InputStream {
  if (typeof stream?.[Symbol.asyncIterator] === 'function') return stream;
  throw new TypeError(`A stream source takes a Readable, but got ${kindOf(stream)}.`);
}

export function checkChunk(chunk: Uint8Array): Uint8Array {
  if (ArrayBuffer.isView(chunk)) return chunk;
  const advice = 'Give a stream of objects to IntegrationFlow.from() or split() as it is';
  throw permanent(new TypeError(`The stream must give text or bytes, but it gave ${kindOf(chunk)}. ${advice}`));
}

/** Reads a stream for a step. One that has not ended when the step closes is destroyed, or it would keep the process alive. */
export function chunksOf(given: InputStream, host: AdapterHost): InputStream {
  // A web stream's own iterator cannot be cancelled while it waits.
  const stream =
    'getReader' in given ? Readable.fromWeb(given as ReadableStream, { objectMode: true, highWaterMark: 1 }) : given;
  if (!isReadable(stream)) return stream;
  // The iterator reports an error that came before the first read, but only if that was not fatal to the process.
  stream.on('error', () => undefined);
  host.onClose(() => void (stream.readableEnded || stream.destroy()));
  // A socket may still have replies to carry when its input ends.
  return { [Symbol.asyncIterator]: () => stream.iterator({ destroyOnReturn: false }) };
}

function isReadable(stream: InputStream): stream is Readable {
  return typeof (stream as Readable).iterator === 'function';
}
