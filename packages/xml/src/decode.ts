import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { lineAt, XmlError } from './errors.js';

/** Byte-order marks, then `<` in each width. The longer come first, since UTF-32's begin like UTF-16's. */
const SIGNATURES: readonly (readonly [hex: string, encoding: string])[] = [
  ['fffe0000', 'utf-32'],
  ['0000feff', 'utf-32'],
  ['3c000000', 'utf-32'],
  ['0000003c', 'utf-32'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
  ['3c00', 'utf-16le'],
  ['003c', 'utf-16be'],
];

const DECLARED = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']/;
const SINGLE_BYTE = /^(?:windows-|iso-8859-|koi8-|macintosh)/;
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;
/** Cyrillic, Greek, Hebrew and East Asian code pages make runs of such bytes, and Western words do not. */
const NOT_WESTERN =
  /([\xb0-\xff])(?!\1{3})[\xb0-\xff]{3}|(?<![a-zA-Z])[\xc0-\xff]{3}(?![a-zA-Z])|(?:[\x82\x83][@-\xff]){2}/;
const REMEDY = 'Correct its declaration, or set charset().';

/** Turns a document's bytes into text: by their byte-order mark, else `charset`, else what the document declares. */
export function decode(data: Uint8Array, charset: string | undefined): string {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  const start = bytes.toString('hex', 0, 4);
  const marked = SIGNATURES.find(([hex]) => start.startsWith(hex))?.[1];
  const encoding = marked ?? charset ?? declaredBy(bytes) ?? undeclared(bytes);
  const decoder = decoderOf(encoding);
  try {
    return decodeWith(decoder, bytes);
  } catch {
    const text = decodeWith(new TextDecoder(encoding), bytes);
    const line = lineAt(text, text.indexOf('\ufffd'));
    throw new XmlError('ENCODING', `The document's bytes are not ${decoder.encoding}. ${REMEDY}`, line);
  }
}

function declaredBy(bytes: Buffer): string | undefined {
  const label = DECLARED.exec(bytes.toString('latin1', 0, 1024))?.[1];
  if (label === undefined) return undefined;
  const { encoding } = decoderOf(label);
  // A declaration that reads as ASCII is not in UTF-16, whatever it says. .NET's StringWriter makes such documents.
  if (encoding.startsWith('utf-16')) return 'utf-8';
  if (SINGLE_BYTE.test(encoding) && !isAscii(bytes) && isUtf8(bytes))
    throw new XmlError('ENCODING', `The document declares ${label}, but its bytes are UTF-8. ${REMEDY}`, 1);
  return encoding;
}

/** Bytes with some UTF-8 in them are damaged UTF-8, which Windows-1252 would garble. */
function undeclared(bytes: Buffer): string {
  if (isUtf8(bytes)) return 'utf-8';
  const text = bytes.toString('latin1');
  if (UTF8_SEQUENCE.test(text)) return 'utf-8';
  const foreign = text.search(NOT_WESTERN);
  if (foreign < 0) return 'windows-1252';
  const problem = 'The document declares no encoding, and is neither UTF-8 nor Windows-1252.';
  throw new XmlError('ENCODING', `${problem} ${REMEDY}`, lineAt(text, foreign));
}

function decoderOf(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new XmlError('ENCODING', `The encoding ${encoding} is not supported. Save the document as UTF-8.`, 1);
  }
}

/** As a stream, because some Node releases otherwise read Windows-1252 as Latin-1 and lose `€` and curly quotes. */
function decodeWith(decoder: TextDecoder, bytes: Buffer): string {
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
