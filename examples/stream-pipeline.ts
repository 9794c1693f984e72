// A flow serves as one stage of a Node stream pipeline, and as a plain function.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';

const shout = IntegrationFlow.of<string>()
  .filter((word) => word !== '')
  .transform((word) => `${word.toUpperCase()}\n`)
  .get();

await using context = new IntegrationContext().register(shout);
await context.start();
await pipeline(Readable.from(['one', '', 'two']), context.asTransform(shout), process.stdout, { end: false });
process.stdout.write(await context.asFunction(shout)('three'));
