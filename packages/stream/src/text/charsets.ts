import { check } from '@sluice/core/adapter';
// Node 20's own TextDecoder reads Windows-1252 as Latin-1, which garbles the euro sign and curly quotes.
import iconv from 'iconv-lite';

export const UTF_8 = 'utf-8';
export const UTF_16LE = 'utf-16le';
export const UTF_16BE = 'utf-16be';
export const WINDOWS_1252 = 'windows-1252';

const UNICODE = new Map([
  ['utf8', UTF_8],
  ['utf16', UTF_16LE],
  ['utf16le', UTF_16LE],
  ['ucs2', UTF_16LE],
  ['utf16be', UTF_16BE],
]);
/** Names that iconv-lite knows, but in which a line does not end with the byte 10. */
const UNSUPPORTED = /^(?:utf32|ucs4|utf7|unicode11utf7|base64|hex)/;

/** Checks a charset's name, and gives the one spelling that the decoder compares with. */
export function charsetOf(name: string): string {
  const key = check
    .text('charset', name)
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '');
  if (!UNSUPPORTED.test(key) && iconv.encodingExists(key)) return UNICODE.get(key) ?? name;
  throw new RangeError(`charset must be a name such as 'utf-8', 'utf-16le' or 'windows-1252', but got '${name}'.`);
}

/** Text as bytes. A character that the charset lacks is an error, and never a question mark. */
export function encode(text: string, charset: string = UTF_8): Buffer {
  if (charset === UTF_8) return Buffer.from(text);
  const bytes = iconv.encode(text, charset);
  if (iconv.decode(bytes, charset, { stripBOM: false }) === text) return bytes;
  const error = new RangeError(`The text has a character that ${charset} cannot hold. Write it as UTF-8.`);
  throw Object.assign(error, { retryable: false });
}

/** Reads a charset that is not Unicode. It gives nothing if a byte has no meaning there. */
export function decodeLegacy(bytes: Buffer, charset: string): string | undefined {
  const text = iconv.decode(bytes, charset);
  return text.includes('\uFFFD') ? undefined : text;
}
