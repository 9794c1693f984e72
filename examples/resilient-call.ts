// Charges each payment once, through a service that fails now and then.
import { Advices, IntegrationContext, IntegrationFlow } from '@sluice/core';

let calls = 0;
async function charge(payment: string): Promise<string> {
  if (++calls % 2 === 1) throw new Error('The service is busy.');
  return `charged ${payment} on call ${calls}`;
}

const payments = IntegrationFlow.from(['A', 'B', 'A'])
  .transform(charge, (e) =>
    e.advice(
      Advices.idempotentReceiver((payment) => payment),
      Advices.retry().backOff(20),
      Advices.circuitBreaker(),
      Advices.rateLimiter(10),
      Advices.timeout(1000),
    ),
  )
  .handle((receipt) => console.log(receipt))
  .get();

await new IntegrationContext().register(payments).run();
