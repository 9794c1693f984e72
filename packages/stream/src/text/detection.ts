import { UTF_16BE, UTF_16LE, UTF_8 } from './charsets.js';

/** What an input's first bytes say of it. */
export interface Signature {
  readonly charset?: string;
  /** The length of its byte-order mark. */
  readonly skip?: number;
  /** What it is, when it is not text that can be read. */
  readonly refusal?: string;
}

const UTF_32: Signature = { refusal: 'UTF-32 text' };
const SIGNATURES = Object.entries<Signature>({
  fffe0000: UTF_32,
  '0000feff': UTF_32,
  efbbbf: { charset: UTF_8, skip: 3 },
  fffe: { charset: UTF_16LE, skip: 2 },
  feff: { charset: UTF_16BE, skip: 2 },
  '504b0304': { refusal: 'a zip archive or an Excel workbook' },
  d0cf11e0: { refusal: 'an Excel or Word document' },
  '1f8b': { refusal: 'a gzip archive' },
});
const SIGNATURE_LENGTH = 4;

/** Whether there are bytes enough to tell. A short line that was typed at a terminal must not wait for more. */
export function canSniff(head: Buffer): boolean {
  const endsLine = head.at(-1) === 0x0a || head.at(-1) === 0x0d;
  return head.length >= SIGNATURE_LENGTH || (endsLine && head[0]! < 0xfe && !head.includes(0));
}

export function sniff(head: Buffer): Signature {
  const hex = head.toString('hex', 0, SIGNATURE_LENGTH);
  const marked = SIGNATURES.find(([mark]) => hex.startsWith(mark));
  if (marked !== undefined) return marked[1];
  // With no mark, UTF-16 shows by the zero half of each Latin letter.
  if (/^(?:(?!00)..00){2}$/.test(hex)) return { charset: UTF_16LE };
  return /^(?:00(?!00)..){2}$/.test(hex) ? { charset: UTF_16BE } : {};
}

const UTF8_SEQUENCES = new RegExp(
  [
    String.raw`[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|\xf0\x9f[\x80-\xbf]{2}|\xe1[\xba\xbb][\x80-\xbf]`,
    // Only beside a small letter, since a Nordic word in capitals may end with Ä or Å before a quote.
    String.raw`[a-z][\xc4\xc5][\x80-\xbf]|[\xc4\xc5][\x80-\xbf][a-z]`,
  ].join('|'),
);

/** Whether bytes that are not all UTF-8 hold its commonest sequences: Latin letters, punctuation or emoji. */
export function hasUtf8Sequences(bytes: Buffer): boolean {
  return UTF8_SEQUENCES.test(bytes.toString('latin1'));
}

const HIGH = String.raw`[^\0-\x7f\xa0«»“”„‘’–—…•]`;
/** What other code pages and binary data look like when they are read as Windows-1252, and Western text does not. */
const NOT_WESTERN = new RegExp(
  [
    // Cyrillic, Greek, Hebrew, Chinese and Korean become whole words of accented letters.
    String.raw`(${HIGH})(?!\1{3})${HIGH}{3}`,
    String.raw`(?<![a-zA-Z])[À-ÿ]{3}(?![a-zA-Z])`,
    // Japanese, Central European, DOS and Mac letters become symbols and capitals inside words.
    String.raw`[ƒˆ˜‡‰][a-zA-Z@-ÿ]|‚[\xa0-ÿ]|[a-z]‚`,
    String.raw`[a-zA-Zà-ÿ][‚„†¡¢£¤¥¦¨¬¯±³¶¸¹¼¾¿][a-zà-ÿ]|[a-z][ŠŒŽŸ]|[A-Z][ŠŒŽŸ][a-z]`,
    String.raw`[\x01-\x08\x0e-\x19]`,
  ].join('|'),
);

export function looksWestern(text: string): boolean {
  return !NOT_WESTERN.test(text);
}
