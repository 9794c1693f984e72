import { charsetOf } from './charsets.js';
import { ContentError } from './content-error.js';
import { Decoder } from './decoder.js';

/** How to read text. */
export interface TextOptions {
  /** Names the input in errors. */
  readonly source: string;
  /** By default it is detected: UTF-8, UTF-16 or Windows-1252. */
  readonly charset?: string | undefined;
  /** In bytes. The default is 8 MiB. */
  readonly maxLineLength?: number | undefined;
}

/** Consecutive lines, without their endings. */
export interface Lines {
  /** The number of the first, from 1. */
  readonly first: number;
  /** The text of each. */
  readonly lines: readonly string[];
}

/** Anything that gives bytes or text piece by piece, such as a `Readable`. */
export type Chunks = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>;

const DEFAULT_MAX_LINE_LENGTH = 8 * 2 ** 20;
/** A larger chunk is taken in parts, so that its lines are not all in memory at once. */
const BLOCK_SIZE = 2 ** 16;
const LF = 0x0a;
const CR = 0x0d;
const LINE_END = /\r\n?|\n/;

/** Gives an input's lines in batches, and an error in the place of each line that cannot be read. */
export async function* readLines(chunks: Chunks, options: TextOptions): AsyncGenerator<Lines | ContentError, void> {
  const decoder = decoderFor(options);
  const cutter = new LineCutter(decoder, options.source, options.maxLineLength ?? DEFAULT_MAX_LINE_LENGTH);
  for await (const chunk of chunks) yield* cutter.push(decoder.prepare(chunk));
  yield* cutter.push(decoder.finish());
  yield* cutter.finish();
}

/** Decodes a whole text, and leaves its line endings as they are. */
export function decodeText(bytes: Uint8Array, options: Omit<TextOptions, 'maxLineLength'>): string {
  const decoder = decoderFor(options);
  const prepared = decoder.prepare(bytes, true);
  const text = decoder.decode(prepared);
  if (text !== undefined) return text;
  for (const piece of new LineCutter(decoder, options.source, Infinity).push(Buffer.concat([prepared, Buffer.of(LF)])))
    if (piece instanceof ContentError) throw piece;
  throw new ContentError(decoder.complaint, options);
}

function decoderFor({ source, charset }: TextOptions): Decoder {
  return new Decoder(source, charset === undefined ? undefined : charsetOf(charset));
}

class LineCutter {
  private nextLine = 1;
  /** The start of a line whose end has not come. */
  private unfinished: Buffer[] = [];
  private unfinishedLength = 0;
  /** Whether that line has been refused for its length, so that the rest of it is passed over. */
  private skipping = false;
  private endedWithCr = false;

  constructor(
    private readonly decoder: Decoder,
    private readonly source: string,
    private readonly maxLength: number,
  ) {}

  *push(bytes: Buffer): Generator<Lines | ContentError> {
    for (let start = 0; start < bytes.length; start += BLOCK_SIZE)
      yield* this.pushBlock(bytes.subarray(start, start + BLOCK_SIZE));
  }

  *finish(): Generator<Lines | ContentError> {
    if (this.unfinishedLength > 0) yield* this.pushBlock(Buffer.of(LF));
  }

  private *pushBlock(block: Buffer): Generator<Lines | ContentError> {
    let bytes = this.endedWithCr && block[0] === LF ? block.subarray(1) : block;
    this.endedWithCr = block.at(-1) === CR;
    if (this.skipping) {
      const ending = LINE_END.exec(bytes.toString('latin1'));
      if (ending === null) return;
      this.skipping = false;
      bytes = bytes.subarray(ending.index + ending[0].length);
    }
    const end = Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1;
    if (end > 0) yield* this.split(Buffer.concat([...this.takeUnfinished(), bytes.subarray(0, end)]));
    if (end < bytes.length) this.unfinished.push(Buffer.from(bytes.subarray(end)));
    this.unfinishedLength += bytes.length - end;
    if (this.unfinishedLength <= this.maxLength) return;
    this.takeUnfinished();
    this.skipping = true;
    yield this.refuseLength();
  }

  private takeUnfinished(): Buffer[] {
    this.unfinishedLength = 0;
    return this.unfinished.splice(0);
  }

  private *split(bytes: Buffer): Generator<Lines | ContentError> {
    const text = bytes.length > this.maxLength ? undefined : this.decoder.decode(bytes);
    if (text !== undefined) return yield this.numbered(linesOf(text));
    // One line may be at fault, and the others must still be given.
    for (const raw of linesOf(bytes.toString('latin1'))) {
      if (raw.length > this.maxLength) {
        yield this.refuseLength();
      } else {
        const line = this.decoder.decode(Buffer.from(raw, 'latin1'));
        yield line === undefined ? this.refuse(this.decoder.complaint) : this.numbered([line]);
      }
    }
  }

  private numbered(lines: string[]): Lines {
    const first = this.nextLine;
    this.nextLine += lines.length;
    return { first, lines };
  }

  private refuseLength(): ContentError {
    return this.refuse(`it is longer than the maxLineLength of ${this.maxLength} bytes.`);
  }

  private refuse(reason: string): ContentError {
    return new ContentError(reason, { source: this.source, line: this.nextLine++ });
  }
}

/** The text ends with a line ending. */
function linesOf(text: string): string[] {
  const lines = text.includes('\r') ? text.split(LINE_END) : text.split('\n');
  lines.pop();
  return lines;
}
