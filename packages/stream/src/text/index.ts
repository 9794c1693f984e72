import { charsetOf, encode } from './charsets.js';
import type { ContentError } from './content-error.js';
import { parseJsonLine } from './json-line.js';
import { decodeText, readLines, type Chunks, type Lines, type TextOptions } from './lines.js';

/** How the stream and file adapters read and write text, for use outside a flow or in an adapter of your own. */
export const TextCodec = {
  /** Gives an input's lines in batches, and an error in the place of each line that cannot be read. */
  lines: (chunks: Chunks, options: TextOptions): AsyncGenerator<Lines | ContentError, void> =>
    readLines(chunks, options),

  /** Gives the value on a line of JSON Lines, `undefined` if the line is blank, or a `ContentError`. */
  jsonLine: (text: string, source: string, line: number): unknown => parseJsonLine(text, source, line),

  /** Decodes a whole text, or throws a `ContentError`. */
  decode: (bytes: Uint8Array, options: Omit<TextOptions, 'maxLineLength'>): string => decodeText(bytes, options),

  /** Gives a function that encodes text, and throws for a character that the charset lacks. */
  encoder(charset = 'utf-8'): (text: string) => Buffer {
    const name = charsetOf(charset);
    return (text) => encode(text, name);
  },

  /** Checks that a charset is known, and gives its name. */
  charset: (name: string): string => charsetOf(name),
};
