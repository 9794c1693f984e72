import { report } from '../harness.js';

const start = performance.now();
const { IntegrationContext, IntegrationFlow } = await import('@sluice/core');
await new IntegrationContext().register(IntegrationFlow.of().nullChannel().get()).start();
report({ rate: 0, result: performance.now() - start });
