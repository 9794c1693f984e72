import { check, permanent } from '@sluice/core/adapter';
import iconv from './iconv.cjs';

export const UTF_8 = 'utf-8';
export const UTF_16LE = 'utf-16le';
export const UTF_16BE = 'utf-16be';
export const WINDOWS_1252 = 'windows-1252';

const UNICODE = new Map([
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
  if (key === 'utf8') return UTF_8;
  if (!UNSUPPORTED.test(key) && iconv.load().encodingExists(key)) return UNICODE.get(key) ?? name;
  throw new RangeError(`charset must be a name such as 'utf-8', 'utf-16le' or 'windows-1252', but got '${name}'.`);
}

/** Text as bytes. A character that the charset lacks is an error, and never a question mark. */
export function encode(text: string, charset: string = UTF_8): Buffer {
  if (charset === UTF_8) return Buffer.from(text);
  const bytes = iconv.load().encode(text, charset);
  if (iconv.load().decode(bytes, charset, { stripBOM: false }) === text) return bytes;
  throw permanent(new RangeError(`The text has a character that ${charset} cannot hold. Write it as UTF-8.`));
}

/** Reads a charset that is not Unicode. It gives nothing if a byte has no meaning there. */
export function decodeLegacy(bytes: Buffer, charset: string): string | undefined {
  const text = charset === WINDOWS_1252 ? decodeWindows1252(bytes) : iconv.load().decode(bytes, charset);
  return text.includes('\uFFFD') ? undefined : text;
}

/** The bytes from 0x80 to 0x9f, where Windows-1252 differs from Latin-1. Node 20's TextDecoder ignores that. */
const WINDOWS_1252_EXTRAS = '€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ';

/** Without iconv-lite, since detection can choose this charset in any application. */
function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252_EXTRAS[byte.charCodeAt(0) - 0x80]!);
}
