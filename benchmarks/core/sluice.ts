import { IntegrationContext, IntegrationFlow, type FlowBuilder } from '@sluice/core';
import {
  ASYNC_CHAIN,
  billOf,
  CHAIN,
  chill,
  heat,
  ITEMS_PER_ORDER,
  itemsOf,
  type Contender,
  type Item,
} from './cases.js';

async function total(flow: FlowBuilder<never, number>): Promise<number> {
  let sum = 0;
  const add = (n: number): void => {
    sum += n;
  };
  await new IntegrationContext().register(flow.handle(add).get()).run();
  return sum;
}

const prepared = (items: FlowBuilder<never, Item>): FlowBuilder<never, Item> =>
  items.route(
    (item) => item.iced,
    (r) => r.subFlowMapping(true, (sf) => sf.transform(chill)).subFlowMapping(false, (sf) => sf.transform(heat)),
  );

export const sluice: Contender = {
  sync: (numbers) =>
    total(
      IntegrationFlow.from(numbers)
        .transform(CHAIN.first)
        .filter(CHAIN.keep)
        .transform(CHAIN.second)
        .transform(CHAIN.third),
    ),

  async: (numbers) =>
    total(
      IntegrationFlow.from(numbers)
        .transform(ASYNC_CHAIN.first)
        .filter(ASYNC_CHAIN.keep)
        .transform(ASYNC_CHAIN.second)
        .transform(ASYNC_CHAIN.third),
    ),

  split: (numbers) => total(prepared(IntegrationFlow.from(numbers).split(itemsOf)).aggregate().transform(billOf)),

  keyed: (numbers) =>
    total(
      prepared(IntegrationFlow.from(numbers).split(itemsOf))
        .aggregate((a) => a.correlationStrategy((item) => item.order).releaseSize(ITEMS_PER_ORDER))
        .transform(billOf),
    ),

  async request(numbers) {
    const { first, second, third } = CHAIN;
    const flow = IntegrationFlow.of<number>()
      .transform(first)
      .transform(second)
      .transform(third)
      .transform(first)
      .transform(second)
      .get();
    await using context = new IntegrationContext().register(flow);
    await context.start();
    let sum = 0;
    for (const n of numbers) sum += await context.sendAndReceive(flow, n);
    return sum;
  },

  other: (numbers, steps) =>
    total(
      steps.reduce<FlowBuilder<never, number>>((flow, { kind, work }) => {
        if (kind === 'split')
          return flow
            .split<number[]>(work)
            .aggregate()
            .transform((parts) => parts.length);
        return kind === 'filter' ? flow.filter(work) : flow.transform<number>(work);
      }, IntegrationFlow.from(numbers)),
    ),
};
