// A polled source is started by a control bus, and its running total is read with for await.
import { IntegrationContext, IntegrationFlow, Pollers } from '@sluice/core';

let ticks = 0;

const totals = IntegrationFlow.fromSupplier(
  () => ++ticks,
  (e) => e.id('ticker').poller(Pollers.fixedRate(20)).autoStartup(false),
)
  .fluxTransform(async function* (numbers) {
    let total = 0;
    for await (const n of numbers) yield (total += n);
  })
  .toAsyncIterable();

const control = IntegrationFlow.of<string>().controlBus().get();

await using context = new IntegrationContext().register(totals, control);
await context.start();
await context.send(control, 'ticker.start');
for await (const total of totals) {
  console.log(total);
  if (total >= 6) break;
}
