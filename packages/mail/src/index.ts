import type { MailAttachment } from './compose.js';
import type { MailAddress, MailRecipients } from './addresses.js';

export type { MailAddress, MailRecipients } from './addresses.js';
export type { MailAttachment } from './compose.js';
export { MailRejectedError } from './rejected-error.js';
export { Mail } from './mail.js';
export type { MailOutboundSpec } from './outbound-spec.js';

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The sender. Like each `mail_` header, it is used when the spec gives no value. */
    readonly mail_from?: MailAddress;
    /** The recipients. */
    readonly mail_to?: MailRecipients;
    /** The recipients of a copy. */
    readonly mail_cc?: MailRecipients;
    /** The recipients whom the others do not see. */
    readonly mail_bcc?: MailRecipients;
    /** Where answers should go. */
    readonly mail_replyTo?: MailRecipients;
    /** The subject. */
    readonly mail_subject?: string;
    /** The body as plain text. */
    readonly mail_text?: string;
    /** The body as HTML. */
    readonly mail_html?: string;
    /** Files to attach. */
    readonly mail_attachments?: readonly MailAttachment[];
    /** Sends the payload as an attachment of this name. */
    readonly mail_attachmentFilename?: string;
    /** The payload's media type. With `'text/html'`, a string is sent as HTML. */
    readonly mail_contentType?: string;
  }
}
