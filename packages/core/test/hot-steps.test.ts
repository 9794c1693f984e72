import { expect, test } from '@jest/globals';
import { IntegrationFlow, MessageBuilder } from '@sluice/core';
import * as fc from 'fast-check';
import { boom, started } from './support.js';

/** What a step may do, as the message tells it to. */
const RESULTS: Record<string, (plan: string[]) => unknown> = {
  same: (plan) => plan,
  true: () => true,
  false: () => false,
  null: () => null,
  undefined: () => undefined,
  message: (plan) => MessageBuilder.withPayload(plan).setHeader('marked', true).build(),
  promise: async (plan) => plan,
  throws: () => boom(),
  rejects: async () => boom(),
  badThen: () => ({
    get then() {
      return boom();
    },
  }),
};
const KINDS = ['transform', 'filter', 'handle'];

test('a row of steps does the same once it is hot as it did cold', async () => {
  const plans = fc.array(
    fc.array(fc.constantFrom(...Object.keys(RESULTS), 'same', 'same', 'true'), { minLength: 4, maxLength: 4 }),
    { minLength: 30, maxLength: 30 },
  );
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...KINDS), { minLength: 1, maxLength: 4 }), plans, async (kinds, all) => {
      let seen: unknown[] = [];
      const flow = kinds
        .reduce(
          (builder: any, kind, place) =>
            builder[kind](
              (payload: unknown, { plan, marked }: any) => (
                seen.push([place, payload, marked]),
                RESULTS[plan[place]](plan)
              ),
            ),
          IntegrationFlow.of(),
        )
        .get();
      const context = await started(flow);
      const counts = () => context.graph().nodes.flatMap((node) => [node.received, node.sent, node.failed]);
      const run = async () => {
        const before = counts();
        seen = [];
        for (const plan of all)
          seen.push(
            await context.sendAndReceive(flow, 0, { headers: { plan } }).catch(({ code, step }) => [code, step]),
          );
        return [[...seen], counts().map((count, index) => count - before[index])];
      };
      const cold = await run();
      for (let n = 0; n < 1100; n++)
        await context.sendAndReceive(flow, 0, { headers: { plan: kinds.map(() => 'same') } });
      expect(await run()).toEqual(cold);
    }),
    { seed: 1, numRuns: 25 },
  );
});
