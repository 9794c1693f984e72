import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Streams } from '@sluice/stream';
import { ticketsOf, waiter, type Barista, type Order } from './domain.js';

export const orders = MessageChannels.direct<Order>('orders');

/** `baristas` is how many drinks of each kind can be made at once. */
export function cafeFlow(barista: Barista, baristas = 1): IntegrationFlow<Order, never> {
  return IntegrationFlow.from(orders)
    .named('cafe')
    .split(ticketsOf, (e) => e.id('tickets'))
    .route(
      (ticket) => (ticket.iced ? 'cold' : 'hot'),
      (r) =>
        r
          .id('hotOrCold')
          .subFlowMapping('cold', (sf) =>
            sf
              .channel(MessageChannels.queue('coldDrinks').capacity(10).concurrency(baristas))
              .handle(barista.prepareColdDrink, (e) => e.id('coldBarista')),
          )
          .subFlowMapping('hot', (sf) =>
            sf
              .channel(MessageChannels.queue('hotDrinks').capacity(10).concurrency(baristas))
              .handle(barista.prepareHotDrink, (e) => e.id('hotBarista')),
          ),
    )
    .aggregate((a) => a.id('waiter').outputProcessor((group) => waiter.prepareDelivery(group.payloads)))
    .handle(Streams.stdout(), (e) => e.id('deliveries'))
    .get();
}
