import type { Writable } from 'node:stream';
import { kindOf } from '@sluice/core/adapter';
import { ByteSourceSpec } from './byte-source.js';
import { CharacterSourceSpec } from './character-source.js';
import { checkInput, type InputStream } from './input.js';
import { StreamWriterSpec } from './writer-spec.js';

/** Sources and writers for Node streams. */
export const Streams = {
  /** Gives each line of the standard input, and ends when that does. */
  stdin: (): CharacterSourceSpec => new CharacterSourceSpec({ stream: () => process.stdin, source: 'stdin' }),

  /** Writes a line for each message to the standard output. If its reader leaves, the context stops quietly. */
  stdout: <P = unknown>(): StreamWriterSpec<P> => new StreamWriterSpec({ stream: () => process.stdout }),

  /** Writes a line for each message to the standard error. */
  stderr: <P = unknown>(): StreamWriterSpec<P> => new StreamWriterSpec({ stream: () => process.stderr }),

  /** Gives each line of a stream, and ends when that does. */
  characterSource(stream: InputStream): CharacterSourceSpec {
    const { path } = checkInput(stream) as { path?: unknown };
    return new CharacterSourceSpec({ stream: () => stream, source: typeof path === 'string' ? path : 'the stream' });
  },

  /** Gives a stream's bytes in blocks, and ends when that does. */
  byteSource: (stream: InputStream): ByteSourceSpec => new ByteSourceSpec({ stream: checkInput(stream) }),

  /** Writes a line for each message to a stream, which it never ends. */
  characterWriter<P = unknown>(stream: Writable): StreamWriterSpec<P> {
    if (typeof stream?.write !== 'function')
      throw new TypeError(`A stream writer takes a Writable, but got ${kindOf(stream)}.`);
    return new StreamWriterSpec({ stream: () => stream });
  },

  /** Writes each message to a stream with nothing between them. */
  byteWriter: <P = unknown>(stream: Writable): StreamWriterSpec<P> =>
    Streams.characterWriter<P>(stream).appendNewLine(false),
};
