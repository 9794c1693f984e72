import { permanent } from '@sluice/core/adapter';
import type { IMessage } from '@stomp/stompjs';

/** A frame's headers. One that is `undefined` is not sent. */
export type FrameHeaders = Readonly<Record<string, string | undefined>>;

/** A message to send. A string becomes a `TextMessage`, and bytes a `BytesMessage`. */
export interface OutgoingFrame {
  readonly headers: FrameHeaders & { readonly destination: string };
  readonly body: string | Uint8Array;
}

export interface IncomingFrame {
  readonly headers: FrameHeaders;
  readonly body: Buffer;
  readonly isText: boolean;
}

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', ':': '\\c' };
const UNESCAPES = Object.fromEntries(Object.entries(ESCAPES).map(([character, escape]) => [escape, character]));

const escape = (text: string): string => text.replace(/[\\\n:]/g, (character) => ESCAPES[character]!);
const unescape = (text: string): string => text.replace(/\\[\\nc]/g, (sequence) => UNESCAPES[sequence]!);

/** Escapes names and values, so that neither can add a header or end the frame. */
export function encodeHeaders(headers: FrameHeaders): Record<string, string> {
  const encoded: [string, string][] = [];
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    if (`${name}${value}`.includes('\0'))
      throw permanent(new TypeError(`The header ${JSON.stringify(name)} holds a NUL, which STOMP cannot carry.`));
    encoded.push([escape(name), escape(value)]);
  }
  return Object.fromEntries(encoded);
}

export function decodeFrame({ headers, binaryBody }: IMessage): IncomingFrame {
  const bytes = Buffer.from(binaryBody.buffer, binaryBody.byteOffset, binaryBody.byteLength);
  const isText = headers['content-length'] === undefined || headers['amq-msg-type'] === 'text';
  return {
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [unescape(name), unescape(value)])),
    body: isText ? fromJavaUtf8(bytes) : bytes,
    isText,
  };
}

// ActiveMQ Classic keeps a TextMessage in Java's "modified UTF-8", and passes it to and from STOMP unconverted. That
// writes NUL as two bytes, and each half of a surrogate pair as three. Its Java client throws on a real UTF-8 emoji.

/** A whole frame as bytes, with its body in modified UTF-8. */
export function withJavaBody(frame: string): string | Buffer {
  const start = frame.indexOf('\n\n') + 2;
  const body = frame.slice(start, -1);
  if (start === 1 || !/[\0\ud800-\udfff]/.test(body)) return frame;
  const modified = Buffer.from(body)
    .toString('latin1')
    .replace(/\0|[\xf0-\xf4][\x80-\xbf]{3}/g, (sequence) => {
      if (sequence === '\0') return '\xc0\x80';
      const pair = Buffer.from(sequence, 'latin1').toString();
      return threeBytesOf(pair.charCodeAt(0)) + threeBytesOf(pair.charCodeAt(1));
    });
  return Buffer.concat([Buffer.from(frame.slice(0, start)), Buffer.from(`${modified}\0`, 'latin1')]);
}

/** Neither sequence occurs in real UTF-8, so that passes through unchanged. */
function fromJavaUtf8(bytes: Buffer): Buffer {
  if (!bytes.includes(0xed) && !bytes.includes(0xc0)) return bytes;
  const standard = bytes
    .toString('latin1')
    .replace(/\xc0\x80|\xed[\xa0-\xaf][\x80-\xbf]\xed[\xb0-\xbf][\x80-\xbf]/g, (sequence) =>
      sequence.length === 2 ? '\0' : Buffer.from(unitAt(sequence, 0) + unitAt(sequence, 3)).toString('latin1'),
    );
  return Buffer.from(standard, 'latin1');
}

function threeBytesOf(unit: number): string {
  return String.fromCharCode(0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
}

function unitAt(sequence: string, at: number): string {
  return String.fromCharCode(
    0xd000 | ((sequence.charCodeAt(at + 1) & 0x3f) << 6) | (sequence.charCodeAt(at + 2) & 0x3f),
  );
}
