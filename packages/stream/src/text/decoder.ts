import { isAscii, isUtf8 } from 'node:buffer';
import { checkChunk } from '../input.js';
import { decodeLegacy, UTF_16BE, UTF_16LE, UTF_8, WINDOWS_1252 } from './charsets.js';
import { ContentError } from './content-error.js';
import { canSniff, hasUtf8Sequences, looksWestern, sniff } from './detection.js';

const EMPTY: Buffer = Buffer.alloc(0);
/** Never part of UTF-8, so the line that gets it is refused. */
const INVALID = Buffer.of(0xff);
const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * Decodes one input, in two stages. `prepare` takes chunks that are cut anywhere, and gives bytes in which 10 and 13
 * always end a line. `decode` takes whole lines of those, so that a bad byte spoils only its own line.
 */
export class Decoder {
  /** Bytes that wait for more: the start of the input, or part of a UTF-16 character. */
  private held = EMPTY;
  private sniffed = false;
  private guessed = false;

  constructor(
    private readonly source: string,
    /** Unless it is given or marked, it is unknown for as long as the input is ASCII. */
    private charset: string | undefined,
  ) {}

  /** Why `decode` gave nothing. */
  get complaint(): string {
    return this.guessed
      ? 'it is in an unknown encoding, or mixes two. Save it as UTF-8, or name its encoding with charset().'
      : `it has bytes that are not valid ${this.charset}.`;
  }

  prepare(chunk: Uint8Array | string, isLast = false): Buffer {
    if (typeof chunk === 'string') return this.prepareText(chunk);
    checkChunk(chunk);
    let bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    if (this.held.length > 0) bytes = Buffer.concat([this.held, bytes]);
    this.held = EMPTY;
    if (!this.sniffed) {
      if (!isLast && !canSniff(bytes)) return this.hold(bytes);
      bytes = bytes.subarray(this.readSignature(bytes));
    }
    return this.isWide ? this.narrow(bytes, isLast) : bytes;
  }

  /** Gives what was held back, once the input has ended. */
  finish(): Buffer {
    return this.prepare(EMPTY, true);
  }

  decode(lines: Buffer): string | undefined {
    if (isAscii(lines)) return lines.toString('latin1');
    if (this.charset === undefined) this.guess(lines);
    if (this.charset === UTF_8 || this.isWide) return isUtf8(lines) ? lines.toString() : undefined;
    return this.guessed ? asWestern(lines) : decodeLegacy(lines, this.charset!);
  }

  private get isWide(): boolean {
    return this.charset === UTF_16LE || this.charset === UTF_16BE;
  }

  private guess(lines: Buffer): void {
    this.guessed = true;
    this.charset = isUtf8(lines) || asWestern(lines) === undefined ? UTF_8 : WINDOWS_1252;
  }

  /** A stream that gives strings has done its own decoding. */
  private prepareText(text: string): Buffer {
    const isFirst = !this.sniffed;
    this.sniffed = true;
    this.charset = UTF_8;
    return Buffer.from(isFirst ? text.replace(/^\uFEFF/, '') : text);
  }

  /** Gives the length of the byte-order mark, which overrules a charset that was given. */
  private readSignature(head: Buffer): number {
    const { charset, skip = 0, refusal } = sniff(head);
    if (refusal !== undefined)
      throw new ContentError(`it is ${refusal}. Save it as UTF-8 text.`, { source: this.source });
    this.sniffed = true;
    this.charset = skip > 0 ? charset : (this.charset ?? charset);
    return skip;
  }

  /** Turns UTF-16 into UTF-8. */
  private narrow(bytes: Buffer, isLast: boolean): Buffer {
    let end = bytes.length - (bytes.length % 2);
    const lastHighByte = bytes[this.charset === UTF_16LE ? end - 1 : end - 2] ?? 0;
    if (lastHighByte >= 0xd8 && lastHighByte <= 0xdb) end -= 2;
    const units = bytes.subarray(0, end);
    const text = (this.charset === UTF_16LE ? units : Buffer.from(units).swap16()).toString('utf16le');
    const pieces = text.split(LONE_SURROGATE).flatMap((piece) => [INVALID, Buffer.from(piece)]);
    if (isLast && end < bytes.length) pieces.push(INVALID);
    else this.hold(bytes.subarray(end));
    return Buffer.concat(pieces.slice(1));
  }

  private hold(bytes: Buffer): Buffer {
    this.held = Buffer.from(bytes);
    return EMPTY;
  }
}

function asWestern(lines: Buffer): string | undefined {
  if (hasUtf8Sequences(lines)) return undefined;
  const text = decodeLegacy(lines, WINDOWS_1252);
  return text !== undefined && looksWestern(text) ? text : undefined;
}
