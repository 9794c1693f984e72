// Application events are enriched by a sub-flow, and its failures are routed by their class.
import { EventEmitter } from 'node:events';
import { Events, IntegrationContext, IntegrationFlow, type MessagingError } from '@sluice/core';

class UnknownCountry extends Error {}

const CURRENCIES: Record<string, string> = { DE: 'EUR', JP: 'JPY' };

function currencyOf(country: string): string {
  if (!Object.hasOwn(CURRENCIES, country)) throw new UnknownCountry(`no currency for ${country}`);
  return CURRENCIES[country]!;
}

const app = new EventEmitter().on('welcome', console.log);

const signUps = IntegrationFlow.from(Events.inboundAdapter<{ account: number; country: string }>(app, 'signUp'))
  .enrich((e) =>
    e
      .requestPayload(({ country }) => country)
      .requestSubFlow((sf) => sf.transform(currencyOf))
      .property('currency', (currency) => currency)
      .errorChannel('failures'),
  )
  .gateway((sf) => sf.transform(({ account, currency }) => `account ${account} pays in ${currency}`))
  .handle(Events.outboundAdapter(app, 'welcome'))
  .get();

// A failure of any other class has no route, and so stays unhandled.
const failures = IntegrationFlow.from<MessagingError>('failures')
  .routeByException((r) =>
    r.subFlowMapping(UnknownCountry, (sf) =>
      sf.handle((error) => console.log(`for review: ${(error.cause as Error).message}`)),
    ),
  )
  .get();

await using context = new IntegrationContext().register(signUps, failures);
await context.start();
app.emit('signUp', { account: 1, country: 'JP' });
app.emit('signUp', { account: 2, country: 'XX' });
await context.idle();
