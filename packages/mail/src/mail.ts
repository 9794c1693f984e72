import { MailOutboundSpec } from './outbound-spec.js';
import { serverOf, type MailServer } from './server.js';

/** An adapter that sends mail. */
export const Mail = {
  /** Sends a mail for each message, through a host, an `smtp://` or `smtps://` URL, or nodemailer's options or transporter. */
  outboundAdapter: <P = unknown>(server: MailServer): MailOutboundSpec<P> =>
    new MailOutboundSpec({ server: serverOf(server), fields: {}, mappedHeaders: [], sendTimeout: 60_000 }),
};
