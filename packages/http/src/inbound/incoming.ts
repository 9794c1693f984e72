import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { types } from 'node:util';
import { mediaTypeOf, readUpTo, type Body } from '../body.js';
import type { HttpHeaders } from '../header-mapping.js';
import { Refusal, type Incoming } from './exchange.js';

/** A Node request. `parsed` is what a framework made of its body, if it has read it. */
export function fromNode(request: IncomingMessage | Http2ServerRequest, parsed: unknown): Incoming {
  const headers: HttpHeaders = Object.fromEntries(
    // HTTP/2 lists the method and the path among the headers.
    Object.entries(request.headers).flatMap(([name, value]) => (name.startsWith(':') ? [] : [[name, String(value)]])),
  );
  const readBody = async (limit: number): Promise<Body> => {
    if (request.readableDidRead) return restore(parsed, headers, limit);
    try {
      return await read(request.iterator({ destroyOnReturn: false }), headers, limit);
    } finally {
      // The rest is discarded, since closing the socket under a client that is still writing would lose the answer.
      request.resume();
    }
  };
  // A proxy's client sends the whole URL.
  const url = (request.url ?? '/').replace(/^https?:\/\/[^/]*/i, '');
  return { method: request.method ?? 'GET', url, headers, readBody };
}

/** A Fetch API request. */
export function fromFetch(request: Request): Incoming {
  const { pathname, search } = new URL(request.url);
  const headers: HttpHeaders = Object.fromEntries(request.headers);
  const readBody = async (limit: number): Promise<Body> => {
    if (request.bodyUsed) throw new Error("The request's body has already been read. Pass a clone of the request.");
    return read(request.body, headers, limit);
  };
  return { method: request.method, url: pathname + search, headers, readBody };
}

async function read(chunks: AsyncIterable<Uint8Array> | null, headers: HttpHeaders, limit: number): Promise<Body> {
  if (isCompressed(headers)) throw new Refusal(415, 'The body must not be compressed.');
  if (Number(headers['content-length']) > limit) throw tooLarge(limit);
  const { data, complete } = await readUpTo(chunks, limit).catch(() => {
    throw new Refusal(400, 'The body was cut short.');
  });
  if (!complete) throw tooLarge(limit);
  return { data, contentType: headers['content-type'] };
}

/** Makes a body of what a framework parsed, so that an endpoint reads it as it would have without the framework. */
function restore(parsed: unknown, headers: HttpHeaders, limit: number): Body {
  const length = Number(headers['content-length']);
  if (parsed === undefined) throw new Error("The request's body has already been read, and was not left in its body.");
  const isBytes = types.isUint8Array(parsed);
  const data = Buffer.from(isBytes ? parsed : asText(parsed, headers, length));
  if (length > limit || data.length > limit) throw tooLarge(limit);
  // Text is UTF-8 by now, whichever charset it came in.
  return { data, contentType: isBytes ? headers['content-type'] : undefined };
}

function asText(parsed: unknown, headers: HttpHeaders, length: number): string {
  if (typeof parsed === 'string') {
    // A JSON string that has been parsed is shorter than it was sent, by its quotes at least.
    const wasQuoted = /[/+]json$/.test(mediaTypeOf(headers['content-type'])) && Buffer.byteLength(parsed) + 2 <= length;
    if (!wasQuoted || isCompressed(headers)) return parsed;
  }
  try {
    return JSON.stringify(parsed);
  } catch {
    throw new Refusal(400, 'The body is nested too deeply, or holds what JSON cannot.');
  }
}

function isCompressed(headers: HttpHeaders): boolean {
  return (headers['content-encoding'] ?? 'identity').toLowerCase() !== 'identity';
}

function tooLarge(limit: number): Refusal {
  return new Refusal(413, `The body is larger than ${limit} bytes.`);
}
