import { createHash } from 'node:crypto';
import { types } from 'node:util';
import { domainToASCII } from 'node:url';
import type { MessageHeaders, ValueOrFunction } from '@sluice/core';
import { evaluate, headerMatcher, kindOf, Wire } from '@sluice/core/adapter';
import type { SendMailOptions } from 'nodemailer';
import { encodeWord } from 'nodemailer/lib/mime-funcs';
import { mailboxesOf } from './addresses.js';
import { unfit } from './unfit.js';

/** A file to send with a mail. It is given by its content, and never by a path or a URL. */
export interface MailAttachment {
  /** The name that the recipient sees. */
  readonly filename: string;
  /** Text, which is sent as UTF-8, or bytes. */
  readonly content: string | Uint8Array;
  /** By default it follows from the name's extension. */
  readonly contentType?: string;
  /** Lets the HTML show it, as `<img src="cid:...">`. */
  readonly cid?: string;
}

export type AddressField = 'from' | 'to' | 'cc' | 'bcc' | 'replyTo';
export type TextField = 'subject' | 'text' | 'html' | 'attachmentFilename' | 'contentType';
export type Field = AddressField | TextField | 'attachments';

/** The parts of a mail that a spec sets. */
export type Fields = Readonly<Partial<Record<Field, ValueOrFunction<never, unknown>>>>;

type Values = (field: Field) => unknown;
type Part = { filename: string; content: Buffer; contentType: string | undefined; cid: string | undefined };
type Content = { text: string | undefined; html: string | undefined; attachments: Part[] };

const ENCODED_WORD_LENGTH = 52;
const LONGEST_WORD = 900;
const HEADER_NAME = /^[!-9;-~]+$/;
/** Mapped from a message, these would change who gets a mail, who it is from or how it is read. */
const OWN_HEADERS =
  /^(?:from|sender|to|cc|bcc|reply-to|return-path|subject|date|message-id|mime-version|(?:content|resent)-.*)$/i;

/** Makes one step's mails. Only checked strings and bytes reach nodemailer, which takes an object for a place to read. */
export class Composer {
  private readonly isMapped: (name: string) => boolean;

  constructor(
    private readonly step: string,
    private readonly fields: Fields,
    mappedHeaders: readonly string[],
  ) {
    this.isMapped = headerMatcher([...mappedHeaders, 'traceparent', 'tracestate'].map((name) => name.toLowerCase()));
  }

  async compose(payload: unknown, headers: MessageHeaders): Promise<SendMailOptions> {
    const given = new Map<string, unknown>();
    for (const [field, source] of Object.entries(this.fields))
      given.set(field, await evaluate(source, payload as never, headers));
    const values: Values = (field) => given.get(field) ?? headers[`mail_${field}`] ?? undefined;
    const [from, ...otherSenders] = mailboxesOf('from', values('from'));
    if (from === undefined || otherSenders.length > 0)
      throw unfit('The mail needs one sender. Set from(), or the mail_from header.');
    const mailboxes = (field: AddressField) => mailboxesOf(field, values(field));
    const recipients = { to: mailboxes('to'), cc: mailboxes('cc'), bcc: mailboxes('bcc') };
    if (Object.values(recipients).flat().length === 0)
      throw unfit('The mail has no recipient. Set to(), or the mail_to header.');
    const subject = literal(oneLine(optionalText('subject', values('subject'))));
    const { attachments, ...body } = contentOf(payload, values);
    const mail = { from, ...recipients, replyTo: mailboxes('replyTo'), subject, ...body };

    // A repeat has the same Message-ID. Mailboxes drop such repeats, so nothing that differs may share one.
    const hash = createHash('sha256').update(JSON.stringify([this.step, headers.id, mail]));
    for (const { filename, content } of attachments) hash.update(filename).update(content);
    const domain = domainToASCII(from.address.split('@')[1]!) || 'localhost';
    const messageId = `<${hash.digest('hex').slice(0, 32)}@${domain}>`;

    const access = { disableFileAccess: true, disableUrlAccess: true };
    return { ...mail, attachments, messageId, headers: this.mapped(headers), ...access };
  }

  private mapped(headers: MessageHeaders): Record<string, string> {
    const crosses = ([name, value]: [string, unknown]): boolean =>
      this.isMapped(name.toLowerCase()) &&
      HEADER_NAME.test(name) &&
      !OWN_HEADERS.test(name) &&
      !Wire.isReserved(name) &&
      ['string', 'number', 'boolean', 'bigint'].includes(typeof value);
    const entries = Object.entries(headers).filter(crosses);
    return Object.fromEntries(entries.map(([name, value]) => [name, literal(oneLine(String(value)))!]));
  }
}

export function optionalText(field: string, value: unknown): string | undefined {
  if (value === undefined || typeof value === 'string') return value;
  throw unfit(`'${field}' must be a string, but is ${kindOf(value)}.`);
}

export function partsOf(attachments: unknown): Part[] {
  if (!Array.isArray(attachments)) throw unfit(`'attachments' must be an array, but is ${kindOf(attachments)}.`);
  return attachments.map((attachment: unknown) => {
    const { filename, content, contentType, cid } = Object(attachment) as Record<string, unknown>;
    if (typeof content !== 'string' && !types.isUint8Array(content))
      throw unfit(
        `An attachment's content must be a string or bytes, but is ${kindOf(content)}. No path or URL is read.`,
      );
    if (typeof filename !== 'string' || filename === '') throw unfit('An attachment needs a filename.');
    return {
      filename: oneLine(filename)!,
      content: Buffer.from(content),
      contentType: oneLine(optionalText('contentType', contentType)),
      cid: oneLine(optionalText('cid', cid)),
    };
  });
}

/** The payload is an attachment if it has been given a name, and else the body if there is no other. */
function contentOf(payload: unknown, values: Values): Content {
  const read = (field: TextField): string | undefined => optionalText(field, values(field));
  const [filename, contentType] = [read('attachmentFilename'), read('contentType')];
  const content = { text: read('text'), html: read('html'), attachments: partsOf(values('attachments') ?? []) };
  if (filename !== undefined)
    return {
      ...content,
      attachments: [...partsOf([{ filename, content: payload, contentType }]), ...content.attachments],
    };
  if (content.text !== undefined || content.html !== undefined) return content;
  if (typeof payload === 'string')
    return { ...content, [/^text\/html\b/i.test(contentType ?? '') ? 'html' : 'text']: payload };
  if (content.attachments.length > 0) return content;
  const remedy = types.isUint8Array(payload) ? 'attachmentFilename() to attach it' : 'text() or html()';
  throw unfit(`The mail has no content, since the payload is ${kindOf(payload)}. Set ${remedy}.`);
}

/**
 * nodemailer sends ASCII as it is and folds it only at spaces. A mail reader would decode what looks like an encoded
 * word, and a server may refuse a line of over 998 characters.
 */
function literal(text: string | undefined): string | undefined {
  return text?.includes('=?') || text?.split(' ').some((word) => word.length > LONGEST_WORD)
    ? encodeWord(text, 'B', ENCODED_WORD_LENGTH)
    : text;
}

function oneLine(text: string | undefined): string | undefined {
  return text?.replace(/\p{Cc}+/gu, ' ');
}
