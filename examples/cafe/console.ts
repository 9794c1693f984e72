import { setTimeout } from 'node:timers/promises';
import { FlowConsole } from '@sluice/console';
import type { IntegrationContext } from '@sluice/core';
import { DRINK_TYPES, type Cafe, type Order } from './domain.js';

/** Rushes and lulls take turns, so that the queues fill and empty. Times are in milliseconds. */
const RUSH = { lasts: 9000, betweenOrders: 5 };
const LULL = { lasts: 4000, betweenOrders: 120 };
/** Deliveries would scroll the address out of sight. */
const ORDERS_PER_SCREEN = 20;

function orderOf(number: number): Order {
  const items = Array.from({ length: 1 + (number % 3) }, (_, index) => ({
    type: DRINK_TYPES[(number + index) % DRINK_TYPES.length]!,
    shots: 1 + (index % 2),
    iced: (number + index) % 5 < 2,
  }));
  return { number, items };
}

/** Serves the console, and places orders until SIGINT or SIGTERM. */
export async function keepBusy(context: IntegrationContext, cafe: Cafe): Promise<void> {
  const { PORT = '' } = process.env;
  if (!/^\d*$/.test(PORT)) throw new Error(`PORT takes a port number, not '${PORT}'.`);
  await using server = await FlowConsole.serve(context, { title: 'Cafe', port: Number(PORT) });

  let open = true;
  const close = (): void => void (open = false);
  process.once('SIGINT', close).once('SIGTERM', close);
  const announcement = `The console is at ${server.url} (Ctrl+C to stop)`;
  try {
    console.log(announcement);
    for (let number = 1, began = Date.now(); open; number++) {
      await cafe.placeOrder(orderOf(number));
      if (number % ORDERS_PER_SCREEN === 0 && process.stdout.isTTY) console.log(announcement);
      const isRush = (Date.now() - began) % (RUSH.lasts + LULL.lasts) < RUSH.lasts;
      await setTimeout((isRush ? RUSH : LULL).betweenOrders);
    }
  } finally {
    process.off('SIGINT', close).off('SIGTERM', close);
  }
}
