import { kindOf } from '@sluice/core/adapter';
import addressparser from 'nodemailer/lib/addressparser';
import { unfit } from './unfit.js';

/** One mailbox: `'ann@example.com'`, `'Ann <ann@example.com>'`, or its two parts. */
export type MailAddress = string | { readonly name?: string; readonly address: string };

/** One mailbox or several. */
export type MailRecipients = MailAddress | readonly MailAddress[];

export interface Mailbox {
  readonly name: string;
  readonly address: string;
}

/** The longest line that a mail may have. */
const MAX_LENGTH = 998;
const ADDRESS = /^[^\s<>@,;:"()\\]+@[^\s<>@,;"()\\]+$/;

/** Reads addresses that came with a message. A string is one mailbox, so that its text cannot add a recipient. */
export function mailboxesOf(field: string, recipients: unknown): Mailbox[] {
  return [recipients ?? []].flat().map((recipient: unknown) => {
    const [mailbox, ...others] = parse(field, recipient);
    if (others.length > 0) throw unfit(`'${field}' has several addresses in one string. Give them as an array.`);
    return mailbox!;
  });
}

/** Reads addresses that are written in a spec, where a string may be a list. */
export function mailboxListOf(field: string, recipients: MailRecipients): Mailbox[] {
  return [recipients].flat().flatMap((recipient) => parse(field, recipient));
}

function parse(field: string, recipient: unknown): Mailbox[] {
  const checked = (text: unknown): string => {
    if (typeof text !== 'string') throw unfit(`'${field}' must be an address, but holds ${kindOf(text)}.`);
    if (text.length > MAX_LENGTH) throw unfit(`'${field}' has an address of more than ${MAX_LENGTH} characters.`);
    if (/\p{Cc}/u.test(text)) throw unfit(`'${field}' has a line break or another control character in an address.`);
    return text;
  };
  const { name = '', address } = Object(recipient) as Partial<Mailbox>;
  const mailboxes =
    address === undefined
      ? addressparser(checked(recipient), { flatten: true })
      : [{ name: checked(name), address: checked(address) }];
  if (mailboxes.length > 0 && mailboxes.every((mailbox) => ADDRESS.test(mailbox.address))) return mailboxes;
  throw unfit(`'${field}' has an address that is not of the form name@example.com.`);
}
