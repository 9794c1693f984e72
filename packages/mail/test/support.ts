import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { IntegrationFlow, type HeaderValues, type MessagingError } from '@sluice/core';
import { Mail, type MailOutboundSpec } from '@sluice/mail';
import PostalMime, { type Email } from 'postal-mime';
import { SMTPServer, type SMTPServerOptions } from 'smtp-server';
import { afterTest, started } from '../../../test-support/index.js';

export interface Delivered extends Email {
  readonly recipients: string[];
  readonly user: unknown;
}

/** An SMTP server on loopback that keeps the mails it accepts. */
export async function smtpServer(options: SMTPServerOptions = {}, wantedPort = 0) {
  const mails: Delivered[] = [];
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    authOptional: true,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    async onData(stream, { envelope, user }, done) {
      const mail = await PostalMime.parse(new Uint8Array(await buffer(stream)));
      mails.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address), user });
      done();
    },
    ...options,
  });
  server.on('error', () => undefined);
  await once(server.listen(wantedPort, '127.0.0.1'), 'listening');
  let closed: Promise<void> | undefined;
  const close = () => (closed ??= new Promise<void>((resolve) => server.close(resolve)));
  afterTest(close);
  const { port } = server.server.address() as AddressInfo;
  const url = `smtp://127.0.0.1:${port}`;
  const addressed = Mail.outboundAdapter(url).from('shop@example.com').to('a@example.com');
  return { url, port, mails, addressed, close, connections: server.connections };
}

export function flowTo<P>(adapter: MailOutboundSpec<P>) {
  return IntegrationFlow.of<P>().handle(adapter).get();
}

export async function sender<P>(adapter: MailOutboundSpec<P>) {
  const flow = flowTo(adapter);
  const context = await started(flow);
  return (payload: P, headers: HeaderValues = {}, id?: string) => context.sendAndWait(flow, payload, { headers, id });
}

export function failureOf(pending: Promise<unknown>): Promise<MessagingError> {
  return pending.then(
    () => Promise.reject(new Error('The mail was sent.')),
    (error: MessagingError) => error,
  );
}
