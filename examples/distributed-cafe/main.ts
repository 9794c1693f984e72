// The Cafe, with its baristas in separate processes and its open orders in Redis. It needs a server at REDIS_URL.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { sampleOrder, ticketsOf, waiter, type Drink, type Order, type Ticket } from '../cafe/domain.js';
import { listsOf, redis } from './shared.js';

const ORDERS = 100;
const BARISTAS = 2;

const cafe = `cafe-${randomUUID()}`;
const lists = listsOf(cafe);
const served = new Set<string>();
const closingTime = new AbortController();

const stationOf = (ticket: Ticket): string => (ticket.iced ? lists.cold : lists.hot);

const counter = IntegrationFlow.of<Order>()
  .split(ticketsOf)
  .handle(Redis.queueOutboundChannelAdapter(redis, stationOf).extractPayload(false))
  .get();

const service = IntegrationFlow.from(Redis.queueInboundChannelAdapter(redis, lists.ready).expectMessage<Drink>())
  .aggregate((a) =>
    a
      .id('waiter')
      .messageStore(Redis.messageStore(redis).prefix(cafe))
      .minimumTimeoutForEmptyGroups(60_000)
      .outputProcessor((group) => waiter.prepareDelivery(group.payloads)),
  )
  .handle((delivery, { id }) => {
    console.log(delivery);
    if (served.add(id).size === ORDERS) closingTime.abort();
  })
  .get();

async function main(): Promise<void> {
  await using context = new IntegrationContext().register(counter, service);
  await context.start();
  const baristas = Array.from({ length: BARISTAS }, () => fork(new URL('barista.ts', import.meta.url), [cafe]));
  const allGone = Promise.all(baristas.map((barista) => once(barista, 'exit')));
  const closed = once(closingTime.signal, 'abort');
  try {
    for (let number = 1; number <= ORDERS; number++) await context.send(counter, sampleOrder(number));
    await Promise.race([closed, allGone]);
    if (served.size < ORDERS) throw new Error(`Every barista has left, with ${ORDERS - served.size} orders unserved.`);
  } finally {
    for (const barista of baristas) if (barista.connected) barista.disconnect();
    await allGone;
  }
}

await main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
