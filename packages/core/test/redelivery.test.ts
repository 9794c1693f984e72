import { expect, test } from '@jest/globals';
import { Advices, IntegrationFlow, MessageChannels, type FlowBuilder } from '@sluice/core';
import { boom, Broker, sink, timed } from './support.js';

type Steps = (flow: FlowBuilder<any, number[]>) => FlowBuilder<any, number[]>;

const queued: Steps = (flow) => flow.split().channel(MessageChannels.queue()).aggregate();
const once = (e: any) => e.advice(Advices.idempotentReceiver());

test.each<[string, Steps]>([
  ['an aggregator', queued],
  [
    'nested aggregators',
    (flow) =>
      queued(flow.split().transform((n) => [n]))
        .transform(([n]) => n!)
        .aggregate(),
  ],
  ['a resequencer before an aggregator', (flow) => flow.split().resequence().aggregate()],
  [
    'a partial resequencer before one',
    (flow) =>
      flow
        .split()
        .resequence((r) => r.releasePartialSequences())
        .aggregate(),
  ],
  [
    'a batch before one',
    (flow) =>
      flow
        .split()
        .batch(1, 10)
        .transform(([n]) => n!)
        .aggregate(),
  ],
  [
    'a scatter-gather before one',
    (flow) =>
      flow
        .split()
        .scatterGather((s) => s.recipientFlow((sf) => sf))
        .transform(([n]) => n!)
        .aggregate(),
  ],
  ["an aggregator in a gateway's sub-flow", (flow) => flow.gateway(queued)],
  ['an idempotent receiver in a sequence', (flow) => flow.split().bridge(once).aggregate()],
  ["an idempotent receiver in a gateway's sub-flow", (flow) => flow.gateway((sf) => sf.bridge(once))],
])('a redelivery after a later failure gets through %s whole', async (_what, steps) => {
  const [broker, out] = [new Broker<number[]>(), sink()];
  const flow = steps(IntegrationFlow.from(broker))
    .handle((all, headers) => (out(all, headers), out.payloads.length < 2 ? boom() : undefined))
    .get();
  const { clock } = await timed(flow);
  void broker.push('m', [1, 2, 3]);
  await clock.advance(1000);
  expect([out.payloads, broker.log]).toEqual([Array(2).fill([1, 2, 3]), ['ack m']]);
  expect(out.headers[1]!.id).toBe(out.headers[0]!.id);
});
