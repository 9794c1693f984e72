import { createReadStream } from 'node:fs';
import { basename, resolve } from 'node:path';
import { types } from 'node:util';
import type { HeaderValues, MessageHeaders } from '@sluice/core';
import { kindOf, permanent } from '@sluice/core/adapter';
import type { Chunks } from '@sluice/stream';
import { hasCode } from '../file-system.js';

/** What the splitters and transformers read: a file's path, its bytes, or a stream of them. */
export type FileInput = string | Uint8Array | AsyncIterable<Uint8Array | string>;

/** A message's file. Nothing is opened until it is read. */
export interface OpenableInput {
  /** Names it in errors. */
  readonly source: string;
  readonly path: string | undefined;
  /** Those that the message lacks. */
  readonly headers: HeaderValues | undefined;
  open(): Chunks;
}

const LONGEST_PATH = 4096;
/** Generators and web streams do not say that they have been read. */
const spent = new WeakSet<object>();

export function isStream(value: unknown): value is AsyncIterable<Uint8Array | string> {
  return typeof (value as AsyncIterable<unknown> | null)?.[Symbol.asyncIterator] === 'function';
}

/** Another try, or a second subscriber, would otherwise take a spent stream for an empty file. */
export function unread<S extends AsyncIterable<unknown>>(stream: S): S {
  if (spent.has(stream) || ('readableEnded' in stream && stream.readableEnded))
    throw permanent(new Error('The payload is a stream that has already been read'));
  if ('next' in stream || 'getReader' in stream) spent.add(stream);
  return stream;
}

export function inputOf(payload: FileInput, headers: MessageHeaders): OpenableInput {
  if (typeof payload === 'string') return fileAt(payload, headers);
  if (!isStream(payload) && !types.isUint8Array(payload))
    throw permanent(new Error(`The payload must be a file's path, bytes or a stream, but it is ${kindOf(payload)}`));
  const open = (): Chunks => (isStream(payload) ? unread(payload) : [payload]);
  return { source: headers.file_name ?? 'the payload', path: undefined, headers: undefined, open };
}

function fileAt(given: string, headers: MessageHeaders): OpenableInput {
  // The system's error would quote the whole text.
  if (given === '' || given.length > LONGEST_PATH || (given !== headers.file_originalFile && /[\n\0]/.test(given)))
    throw permanent(
      new Error("A string payload must be a file's path. To read the text itself, pass it through Buffer.from()"),
    );
  const path = resolve(given);
  return {
    source: path,
    path,
    headers: path === headers.file_originalFile ? undefined : { file_name: basename(path), file_originalFile: path },
    open: () => chunksOf(path),
  };
}

async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* createReadStream(path);
  } catch (error) {
    // The system's error for this one names no path.
    throw hasCode(error, 'EISDIR')
      ? permanent(new Error(`${path} is a directory. Read its files with Files.inboundAdapter()`))
      : error;
  }
}
