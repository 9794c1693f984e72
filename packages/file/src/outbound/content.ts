import { createReadStream, type Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { types } from 'node:util';
import type { MessageHeaders } from '@sluice/core';
import { kindOf, permanent, Wire } from '@sluice/core/adapter';
import { TextCodec } from '@sluice/stream';
import { ifMissing } from '../file-system.js';
import { isStream, unread } from '../reading/input.js';
import type { OutboundSettings } from './settings.js';

/** What one message adds to a file. */
export interface Content {
  /** A function is called only when the writing begins. */
  readonly body: Buffer | (() => AsyncIterable<Uint8Array>);
  /** The file that it is a copy of. */
  readonly copyOf: string | undefined;
  /** What a file must begin with: a byte-order mark, a CSV header, both or nothing. */
  readonly preamble: Buffer;
  /** Whether the preamble names columns, which the file must then have. */
  readonly hasColumns: boolean;
  /** The line feed that it ends with, or nothing. */
  readonly ending: Buffer;
  /** Whether the file that was copied is still there as it was. */
  readonly isOriginalUnchanged?: () => Promise<boolean>;
  /** Lets go of a stream, whether or not it was read. */
  readonly discard?: () => void;
}

const NOTHING = Buffer.alloc(0);

const FIRST_ROW = /^[^"\n]*(?:"[^"]*"[^"\n]*)*/;

/** The header outlives the rows, into error flows and later steps, whose text must not be taken for CSV. */
function isRowsOf(text: string, names: string): boolean {
  const separators = (rows: string): string => FIRST_ROW.exec(rows)![0].replace(/"[^"]*"|[^",;\t]+/g, '');
  return text === '' || names === '' || separators(text) === separators(names);
}

/** A file that is copied, and that its writer may change or replace meanwhile. */
class Original {
  private before: Stats | undefined;

  constructor(private readonly path: string) {}

  async *read(): AsyncGenerator<Uint8Array> {
    this.before = await stat(this.path);
    yield* createReadStream(this.path);
  }

  async isUnchanged(): Promise<boolean> {
    const now = await stat(this.path).catch(ifMissing);
    return now !== undefined && (['ino', 'size', 'mtimeMs'] as const).every((key) => now[key] === this.before?.[key]);
  }
}

/** Makes the bytes of messages. */
export class ContentMaker {
  private readonly encode: (text: string) => Buffer;
  private readonly lineFeed: Buffer;
  private readonly mark: Buffer;
  /** The last one is kept, since row after row has the same. */
  private preamble = { names: '', bytes: NOTHING as Buffer };

  constructor(private readonly settings: OutboundSettings) {
    this.encode = TextCodec.encoder(settings.charset);
    this.lineFeed = this.encode('\n');
    this.preamble.bytes = this.mark = settings.byteOrderMark ? this.encode('\uFEFF') : NOTHING;
  }

  of(payload: unknown, headers: MessageHeaders): Content {
    const { serializer, appendNewLine } = this.settings;
    const value = serializer ? serializer(payload as never, headers) : payload;
    const copyOf = this.pathIn(value, headers);
    const ending = appendNewLine ? this.lineFeed : NOTHING;
    const content = (body: Content['body'], preamble: Buffer = NOTHING): Content => ({
      body,
      copyOf,
      preamble,
      hasColumns: false,
      ending,
    });
    if (copyOf !== undefined) {
      const original = new Original(copyOf);
      return {
        ...content(() => this.stream(original.read(), ending)),
        isOriginalUnchanged: () => original.isUnchanged(),
      };
    }
    if (isStream(value)) {
      const stream = value as Partial<Readable>;
      // An error that comes before the writing begins is thrown then, and must not end the process now.
      stream.on?.('error', () => undefined);
      return { ...content(() => this.stream(unread(value), ending)), discard: () => void stream.destroy?.() };
    }
    const data = Wire.serialize(value);
    if (typeof data !== 'string') return content(appendNewLine ? Buffer.concat([data, ending]) : data);
    const names = typeof value === 'string' ? headers.file_csvHeader : undefined;
    if (names !== undefined && isRowsOf(data, names)) return this.csv(data, names);
    return content(this.encode(appendNewLine ? `${data}\n` : data), this.mark);
  }

  /** Text is never taken for a path unless an inbound adapter or the user says that it is one. */
  private pathIn(value: unknown, headers: MessageHeaders): string | undefined {
    if (typeof value === 'string' && (this.settings.payloadIsPath || value === headers.file_originalFile))
      return resolve(value);
    if (this.settings.payloadIsPath)
      throw permanent(new Error(`The payload must be a file's path, but it is ${kindOf(value)}`));
    return undefined;
  }

  /** The header becomes the preamble, so that a file has it once however its rows arrive. */
  private csv(text: string, names: string): Content {
    if (names !== this.preamble.names)
      this.preamble = { names, bytes: Buffer.concat([this.mark, this.encode(names && `${names}\n`)]) };
    const lines = text === '' || text.endsWith('\n') ? text : `${text}\n`;
    const rows = names !== '' && lines.startsWith(`${names}\n`) ? lines.slice(names.length + 1) : lines;
    const preamble = this.preamble.bytes;
    return { body: this.encode(rows), copyOf: undefined, preamble, hasColumns: names !== '', ending: this.lineFeed };
  }

  private async *stream(chunks: AsyncIterable<Uint8Array | string>, ending: Buffer): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      if (typeof chunk !== 'string' && !types.isUint8Array(chunk))
        throw permanent(
          new Error('The payload is a stream of objects, and not of text or bytes. Use split() to write each'),
        );
      yield typeof chunk === 'string' ? this.encode(chunk) : chunk;
    }
    yield ending;
  }
}
