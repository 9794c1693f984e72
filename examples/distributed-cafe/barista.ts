// One barista. If the process is killed, the drinks that it was making go to another after two seconds.
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { Barista, type Drink, type Ticket } from '../cafe/domain.js';
import { listsOf, redis } from './shared.js';

const lists = listsOf(process.argv[2] ?? 'cafe');
const barista = new Barista();

// Whole messages cross the lists, so that each drink keeps its id and its place in its order.
const station = (list: string, prepare: (ticket: Ticket) => Promise<Drink>) =>
  IntegrationFlow.from(Redis.queueInboundChannelAdapter(redis, list).expectMessage<Ticket>().leaseTime(2000))
    .handle(prepare)
    .handle(Redis.queueOutboundChannelAdapter(redis, lists.ready).extractPayload(false))
    .get();

const context = new IntegrationContext().register(
  station(lists.hot, barista.prepareHotDrink),
  station(lists.cold, barista.prepareColdDrink),
);

await context.start();

// The shift ends when the counter closes, or dies.
if (process.connected) process.once('disconnect', () => void context.stop());
else await context.stop();
