import type { ValueOrFunction } from '@sluice/core';
import { check, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { SMTPPoolOptions } from 'nodemailer';
import { mailboxListOf, type MailAddress, type MailRecipients } from './addresses.js';
import {
  Composer,
  optionalText,
  partsOf,
  type AddressField,
  type MailAttachment,
  type Field,
  type Fields,
  type TextField,
} from './compose.js';
import { Sender } from './sender.js';
import { connectionTo, type Server } from './server.js';

interface Settings {
  readonly server: Server;
  readonly fields: Fields;
  readonly mappedHeaders: readonly string[];
  readonly sendTimeout: number;
}

/** A part of a mail. With `undefined`, the message's `mail_` header of the same name is used. */
type Part<P, V> = ValueOrFunction<P, V | undefined>;

/** Sends a mail for each payload of type `P`, and ends the flow. */
export class MailOutboundSpec<P> extends HandlerSpec<P, void, Settings> {
  /** Names this kind of step. */
  readonly type = 'mail:outbound';

  /** The server's port. The default is 587, or 465 for `'smtps'`. */
  port(port: number): this {
    return this.withOptions('port', { port: check.count('port', port) });
  }

  /** `'smtps'` speaks TLS from the start. `'smtp'` moves to TLS if the server offers it. */
  protocol(protocol: 'smtp' | 'smtps'): this {
    if (protocol !== 'smtp' && protocol !== 'smtps') throw new TypeError("protocol must be 'smtp' or 'smtps'.");
    return this.withOptions('protocol', { secure: protocol === 'smtps' });
  }

  /** Logs in. Unless the server is on this machine, the connection must then be encrypted. */
  credentials(username: string, password: string): this {
    const auth = { user: check.text('username', username), pass: check.text('password', password) };
    return this.withOptions('credentials', { auth });
  }

  /** The sender. */
  from(sender: Part<P, MailAddress>): this {
    return this.withAddresses('from', sender);
  }

  /** The recipients. From a function, each string is one address. */
  to(recipients: Part<P, MailRecipients>): this {
    return this.withAddresses('to', recipients);
  }

  /** The recipients of a copy. */
  cc(recipients: Part<P, MailRecipients>): this {
    return this.withAddresses('cc', recipients);
  }

  /** The recipients whom the others do not see. */
  bcc(recipients: Part<P, MailRecipients>): this {
    return this.withAddresses('bcc', recipients);
  }

  /** Where answers should go. */
  replyTo(recipients: Part<P, MailRecipients>): this {
    return this.withAddresses('replyTo', recipients);
  }

  /** The subject. Line breaks become spaces. */
  subject(subject: Part<P, string>): this {
    return this.withText('subject', subject);
  }

  /** The body as plain text. By default it is the payload, if that is a string. */
  text(text: Part<P, string>): this {
    return this.withText('text', text);
  }

  /** The body as HTML. It is sent as it is, so escape what you put in it. */
  html(html: Part<P, string>): this {
    return this.withText('html', html);
  }

  /** Files to attach, each by its content. */
  attachments(attachments: Part<P, readonly MailAttachment[]>): this {
    if (typeof attachments !== 'function') partsOf(attachments ?? []);
    return this.withField('attachments', attachments);
  }

  /** Sends the payload, a string or bytes, as an attachment of this name. */
  attachmentFilename(filename: Part<P, string>): this {
    return this.withText('attachmentFilename', filename);
  }

  /** The payload's media type. With `'text/html'`, a string is sent as HTML. */
  contentType(contentType: Part<P, string>): this {
    return this.withText('contentType', contentType);
  }

  /** The message headers to send as mail headers beside the trace context. `*` stands for any run of characters. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.with({ mappedHeaders: patterns.map((pattern) => check.text('mappedHeaders', pattern)) });
  }

  /** How long the server may take to accept a mail, with any wait for a connection. The default is 60 seconds. */
  sendTimeout(timeout: number): this {
    return this.with({ sendTimeout: check.duration('sendTimeout', timeout) });
  }

  /** Called by the context. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { server, fields, mappedHeaders, sendTimeout } = this.settings;
    const composer = new Composer(host.id, fields, mappedHeaders);
    const sender = new Sender(host, await host.connect(connectionTo(server)), sendTimeout);
    return { handle: async (payload, headers) => sender.send(await composer.compose(payload, headers)) };
  }

  private withOptions(option: string, changes: SMTPPoolOptions): this {
    const { server } = this.settings;
    if ('options' in server) return this.with({ server: { options: { ...server.options, ...changes } } });
    throw new TypeError(`${option}() cannot change a transporter that was given. Set it in createTransport().`);
  }

  private withAddresses(field: AddressField, source: Part<P, MailRecipients>): this {
    const isFixed = typeof source !== 'function' && source !== undefined;
    return this.withField(field, isFixed ? mailboxListOf(field, source) : source);
  }

  private withText(field: TextField, source: Part<P, string>): this {
    return this.withField(field, typeof source === 'function' ? source : optionalText(field, source));
  }

  private withField(field: Field, source: unknown): this {
    return this.with({ fields: { ...this.settings.fields, [field]: source } });
  }
}
