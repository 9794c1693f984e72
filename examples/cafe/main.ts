import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { IntegrationContext, MessagingError } from '@sluice/core';
import { Barista, sampleOrder, type Cafe } from './domain.js';
import { cafeFlow, orders } from './flow.js';

const USAGE = `Usage: npm start [-- options]
  --baristas N   how many drinks of each kind are made at once (1)
  --orders FILE  serve the orders in a JSON Lines file, or - for the standard input
  --console      keep busy, and show the flow in a browser`;

function readOptions(): { baristas: number; file: string | undefined; withConsole: boolean; help: boolean } {
  const { values } = parseArgs({
    options: {
      baristas: { type: 'string', default: '1' },
      orders: { type: 'string' },
      console: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  if (!/^[1-9]\d*$/.test(values.baristas))
    throw new Error(`--baristas takes a whole number from 1, not '${values.baristas}'.`);
  // npm runs a script in the project's folder, and says where the user was.
  const file =
    values.orders === undefined || values.orders === '-'
      ? values.orders
      : resolve(process.env.INIT_CWD ?? '.', values.orders);
  return { baristas: Number(values.baristas), file, withConsole: values.console, help: values.help };
}

async function serveFile(cafe: Cafe, file: string): Promise<void> {
  const { readOrders } = await import('./orders.js');
  for await (const entry of readOrders(file)) {
    if ('order' in entry) await cafe.placeOrder(entry.order);
    else complain(`Line ${entry.line}: ${entry.problem}`);
  }
}

function complain(text: string): void {
  console.error(text);
  process.exitCode = 1;
}

async function main(): Promise<void> {
  const { baristas, file, withConsole, help } = readOptions();
  if (help) return console.log(USAGE);
  await using context = new IntegrationContext().register(cafeFlow(new Barista(), baristas));
  context.events.on('failure', () => (process.exitCode = 1));
  await context.start();
  const cafe = context.gateway<Cafe>({ placeOrder: (m) => m.requestChannel(orders).oneWay() });

  if (withConsole) return await (await import('./console.js')).keepBusy(context, cafe);
  if (file !== undefined) await serveFile(cafe, file);
  else for (let number = 1; number <= 100; number++) await cafe.placeOrder(sampleOrder(number));
  await context.idle();
}

// The context stops by itself when the reader of its output has left, as under `| head`.
await main().catch(
  (error: Error) => (error instanceof MessagingError && error.code === 'STOPPED') || complain(error.message),
);
