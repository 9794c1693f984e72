// Pages take unequal times, are put back in order, and leave in batches.
import { IntegrationContext, IntegrationFlow } from '@sluice/core';

const printing = IntegrationFlow.from([[1, 2, 3, 4, 5]])
  .split()
  .delay((page) => 50 - page * 10)
  .resequence((r) => r.releasePartialSequences())
  .batch(2, 1000)
  .handle((pages) => console.log(`pages ${pages.join(' and ')}`))
  .get();

await new IntegrationContext().register(printing).run();
