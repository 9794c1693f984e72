// npm start [-- --baristas N] [--orders FILE] [--console]
import { IntegrationContext } from '@sluice/core';
import { Barista, sampleOrder, type Cafe } from './domain.js';
import { cafeFlow, orders } from './flow.js';

const context = new IntegrationContext().register(cafeFlow(new Barista()));
await context.start();
const cafe = context.gateway<Cafe>({ placeOrder: (m) => m.requestChannel(orders).oneWay() });
for (let number = 1; number <= 100; number++) await cafe.placeOrder(sampleOrder(number));
await context.stop();
