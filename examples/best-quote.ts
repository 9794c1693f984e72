// Asks three shops at once, and takes the best quote that comes in time.
import { setTimeout } from 'node:timers/promises';
import { IntegrationContext, IntegrationFlow, type SubFlow } from '@sluice/core';

const closing = new AbortController();

const shop =
  (price: number, latency: number): SubFlow<string, number> =>
  (sf) =>
    sf.handle(() => setTimeout(latency, price, closing).catch(() => undefined));

const bestQuote = IntegrationFlow.of<string>()
  .scatterGather(
    (s) => s.recipientFlow(shop(12, 10)).recipientFlow(shop(9, 20)).recipientFlow(shop(1, 60_000)),
    (g) =>
      g
        .timeout(1000)
        .sendPartialResultOnExpiry()
        .outputProcessor((quotes) => Math.min(...quotes.payloads)),
  )
  .get();

await using context = new IntegrationContext().register(bestQuote);
await context.start();
console.log(`The best quote is ${await context.sendAndReceive(bestQuote, 'kettle')}.`);
closing.abort();
