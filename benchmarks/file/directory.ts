// Takes every file of a directory. Usage: directory.ts DIRECTORY [QUEUE CAPACITY]
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Files } from '@sluice/file';
import { report } from '../harness.js';

const [directory, capacity = 'Infinity'] = process.argv.slice(2) as [string, string?];
let count = 0;

const source = Files.inboundAdapter(directory).quietPeriod(0).queueCapacity(Number(capacity));
const context = new IntegrationContext().register(
  IntegrationFlow.from(source)
    .handle(() => void count++)
    .get(),
);
const began = performance.now();
await context.start();
await context.idle();
report({ rate: (count / (performance.now() - began)) * 1000, result: count });
await context.stop();
