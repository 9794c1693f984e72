import { check, kindOf, SharedConnection, type ConnectionStatus } from '@sluice/core/adapter';
import { createTransport, type SMTPPoolOptions, type Transporter } from 'nodemailer';
import { parseConnectionUrl } from 'nodemailer/lib/shared';

/** The part of a nodemailer transporter that is used. */
export type MailTransporter = Pick<Transporter, 'sendMail' | 'verify'>;

/** A host name, an `smtp://` or `smtps://` URL, nodemailer's SMTP options, or a transporter of your own. */
export type MailServer = string | SMTPPoolOptions | MailTransporter;

export type Server = { readonly options: SMTPPoolOptions } | { readonly transporter: MailTransporter };

export interface Client {
  readonly transporter: MailTransporter;
  readonly status: ConnectionStatus;
  close(): void;
}

/** nodemailer would wait two minutes for a server that is down. */
const TIMEOUTS = { dnsTimeout: 10_000, connectionTimeout: 10_000, greetingTimeout: 10_000 };
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

export function serverOf(server: MailServer): Server {
  if (typeof server === 'string')
    return serverOf(
      /^[\w.-]*$|^[\da-f]*:[\da-f]*:[\da-f:]*$/i.test(server) ? { host: check.text('host', server) } : { url: server },
    );
  if (typeof server !== 'object' || server === null)
    throw new TypeError(`Expected a mail server's host, URL, options or transporter, but got ${kindOf(server)}.`);
  if ('sendMail' in server) return { transporter: server };
  const { url, ...options } = server;
  if (url === undefined) return { options };
  if (!/^smtps?:\/\/./i.test(url) || !URL.canParse(url))
    throw new TypeError('A mail server must be a host name, or a URL such as smtp://mail.example.com:587.');
  return { options: { ...options, ...(parseConnectionUrl(url) as SMTPPoolOptions) } };
}

export function connectionTo(server: Server): SharedConnection<Client> {
  return new SharedConnection<Client>({
    name: 'SMTP',
    address: 'options' in server ? addressOf(server.options) : 'the given transporter',
    async open(status) {
      const client = 'options' in server ? openPool(server.options) : { ...server, close: () => undefined };
      try {
        await client.transporter.verify();
      } catch (error) {
        client.close();
        throw error;
      }
      return { ...client, status };
    },
    close: (client) => client.close(),
  });
}

function openPool(options: SMTPPoolOptions): Omit<Client, 'status'> {
  // Otherwise whoever is on the way could strip STARTTLS from the server's offer, and read the password.
  const requireTLS = options.auth !== undefined && !options.ignoreTLS && !LOOPBACK.includes(hostOf(options));
  const transporter = createTransport({ ...TIMEOUTS, requireTLS, ...options, pool: true });
  return { transporter, close: () => transporter.close({ force: true }) };
}

function hostOf({ host, service }: SMTPPoolOptions): string {
  return service ?? host ?? 'localhost';
}

function addressOf(options: SMTPPoolOptions): string {
  return options.port === undefined ? hostOf(options) : `${hostOf(options)}:${options.port}`;
}
