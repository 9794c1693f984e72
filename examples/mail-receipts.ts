// Mails a receipt for each order, through an SMTP server of its own on loopback, unless SMTP_URL names another.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Advices, IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Mail } from '@sluice/mail';
import { SMTPServer } from 'smtp-server';

interface Order {
  readonly id: number;
  readonly email: string;
  readonly drinks: readonly string[];
}

const orders: Order[] = [
  { id: 1, email: 'first@example.com', drinks: ['latte', 'mocha'] },
  { id: 2, email: 'second@example.com', drinks: ['espresso'] },
];

const standIn = new SMTPServer({
  disabledCommands: ['AUTH', 'STARTTLS'],
  disableReverseLookup: true,
  async onData(stream, { envelope }, done) {
    console.log(`${envelope.rcptTo[0]?.address} got: ${/^Subject: (.*)/m.exec(await text(stream))?.[1]}`);
    done();
  },
});

async function startStandIn(): Promise<string> {
  await once(standIn.listen(0, '127.0.0.1'), 'listening');
  return `smtp://127.0.0.1:${(standIn.server.address() as AddressInfo).port}`;
}

const receipts = IntegrationFlow.from(orders)
  .handle(
    Mail.outboundAdapter<Order>(process.env.SMTP_URL ?? (await startStandIn()))
      .from('The Cafe <cafe@example.com>')
      .to((order) => order.email)
      .subject((order) => `Receipt for order ${order.id}`)
      .text((order) => `Thank you for ordering ${order.drinks.join(' and ')}.`)
      .attachments((order) => [{ filename: 'order.json', content: JSON.stringify(order) }])
      .advice(Advices.retry()),
  )
  .get();

try {
  await new IntegrationContext().register(receipts).run();
} finally {
  standIn.close();
}
