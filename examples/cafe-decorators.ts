// The Cafe as a class, with a decorator on each step.
import {
  Aggregator,
  flowsOf,
  IntegrationContext,
  MessageChannels,
  Router,
  ServiceActivator,
  Splitter,
} from '@sluice/core';
import { Streams } from '@sluice/stream';
import {
  Barista,
  sampleOrder,
  ticketsOf,
  waiter,
  type Cafe,
  type Drink,
  type Order,
  type Ticket,
} from './cafe/domain.js';

const orders = MessageChannels.direct<Order>('orders');
const tickets = MessageChannels.direct<Ticket>('tickets');
const coldDrinks = MessageChannels.queue<Ticket>('coldDrinks').capacity(10);
const hotDrinks = MessageChannels.queue<Ticket>('hotDrinks').capacity(10).concurrency(5);
const preparedDrinks = MessageChannels.direct<Drink>('preparedDrinks');
const deliveries = MessageChannels.direct<string>('deliveries');

class CafeEndpoints {
  constructor(private readonly barista: Barista) {}

  @Splitter({ inputChannel: orders, outputChannel: tickets })
  split(order: Order): Ticket[] {
    return ticketsOf(order);
  }

  @Router({ inputChannel: tickets, channelMappings: { cold: coldDrinks, hot: hotDrinks } })
  hotOrCold(ticket: Ticket): 'cold' | 'hot' {
    return ticket.iced ? 'cold' : 'hot';
  }

  @ServiceActivator({ inputChannel: coldDrinks, outputChannel: preparedDrinks })
  prepareColdDrink(ticket: Ticket): Promise<Drink> {
    return this.barista.prepareColdDrink(ticket);
  }

  @ServiceActivator({ inputChannel: hotDrinks, outputChannel: preparedDrinks })
  prepareHotDrink(ticket: Ticket): Promise<Drink> {
    return this.barista.prepareHotDrink(ticket);
  }

  @Aggregator({ inputChannel: preparedDrinks, outputChannel: deliveries })
  prepareDelivery(drinks: Drink[]): string {
    return waiter.prepareDelivery(drinks);
  }

  @ServiceActivator({ inputChannel: deliveries })
  readonly print = Streams.stdout();
}

await using context = new IntegrationContext().register(...flowsOf(new CafeEndpoints(new Barista())));
await context.start();
const cafe = context.gateway<Cafe>({ placeOrder: (m) => m.requestChannel(orders).oneWay() });
for (let number = 1; number <= 100; number++) await cafe.placeOrder(sampleOrder(number));
await context.idle();
