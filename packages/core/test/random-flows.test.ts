import { expect, test } from '@jest/globals';
import {
  Advices,
  InMemoryStore,
  IntegrationContext,
  IntegrationFlow,
  MessageChannels,
  type FlowBuilder,
} from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import * as fc from 'fast-check';
import { boom, Broker, recordingLogger, watch } from './support.js';

/** Each payload knows which deliveries it came of. */
type Token = { roots: number[] };
type Builder = FlowBuilder<any, Token>;
type Shape = { kind: string; n: number; inner: Shape[]; other: Shape[] };

const LEAVES = [
  'sync',
  'async',
  'filter',
  'end',
  'fail',
  'handledFail',
  'retry',
  'queue',
  'executor',
  'partitioned',
  'rendezvous',
  'priority',
  'storedQueue',
  'delay',
  'batch',
  'claimCheck',
  'idempotent',
  'headers',
  'flux',
];
const BRANCHES = [
  'split',
  'splitAggregate',
  'splitResequence',
  'keyedAggregate',
  'route',
  'recipients',
  'subscribers',
  'tap',
  'gateway',
  'enrich',
  'scatterGather',
];

const shapes = (depth: number): fc.Arbitrary<Shape[]> => {
  const inner = depth === 0 ? fc.constant([]) : shapes(depth - 1);
  const kind = fc.constantFrom(...LEAVES, ...(depth === 0 ? [] : [...BRANCHES, ...BRANCHES]));
  return fc.array(fc.record({ kind, n: fc.nat(3), inner, other: inner }), { maxLength: 3 });
};

class Trial {
  readonly clock = new VirtualClock();
  readonly problems: string[] = [];
  readonly active = new Map<number, number>();
  readonly settled = new Set<number>();
  readonly tokens: WeakRef<Token>[] = [];
  private calls = 0;

  token(roots: number[]): Token {
    const token = { roots: [...new Set(roots)] };
    this.tokens.push(new WeakRef(token));
    return token;
  }

  settle(root: number): void {
    if (this.settled.has(root)) this.problems.push(`${root} settled twice`);
    if (this.active.get(root)) this.problems.push(`${root} settled while a handler ran`);
    this.settled.add(root);
  }

  readonly touch = (token: Token): Token => {
    for (const root of token.roots)
      if (this.settled.has(root)) this.problems.push(`${root} was handled after it had settled`);
    return this.token(token.roots);
  };

  private readonly slowly = async (token: Token): Promise<Token> => {
    const count = (change: number) =>
      token.roots.forEach((root) => this.active.set(root, (this.active.get(root) ?? 0) + change));
    count(1);
    await new Promise<void>((resolve) => this.clock.setTimer(resolve, 1 + (this.calls++ % 3)));
    count(-1);
    return this.touch(token);
  };

  build(flow: Builder, steps: Shape[]): Builder {
    return steps.reduce((builder, shape) => this.add(builder, shape), flow);
  }

  private add(flow: Builder, { kind, n, inner, other }: Shape): Builder {
    const { touch, slowly } = this;
    const sometimes = () => this.calls++ % (n + 2) === 0;
    const flaky = (token: Token) => (sometimes() ? (n % 2 ? slowly(token).then(() => boom()) : boom()) : touch(token));
    const merge = (tokens: Token[]) => touch({ roots: tokens.flatMap((token) => token.roots) });
    const parts = (token: Token) => Array.from({ length: n }, () => touch(token));
    const [first, second] = [inner, other].map((steps) => (sf: Builder) => this.build(sf, steps).handle(touch));
    const store = new InMemoryStore();
    const steps: Record<string, () => Builder> = {
      sync: () => flow.transform(touch),
      async: () => flow.transform(slowly),
      filter: () => flow.filter(() => !sometimes()),
      end: () => flow.handle((token) => (sometimes() ? undefined : slowly(token))),
      fail: () => flow.transform(flaky),
      handledFail: () => flow.transform(flaky, (e) => e.errorChannel('errors')),
      retry: () => flow.transform(flaky, (e) => e.advice(Advices.retry().backOff(1))),
      queue: () => flow.channel(MessageChannels.queue().capacity(n + 1)),
      executor: () =>
        flow.channel(
          MessageChannels.executor()
            .capacity(n + 1)
            .concurrency(3),
        ),
      partitioned: () =>
        flow.channel(
          MessageChannels.partitioned()
            .capacity(n + 1)
            .partitionKey(sometimes),
        ),
      rendezvous: () => flow.channel(MessageChannels.rendezvous()),
      priority: () => flow.channel(MessageChannels.priority().capacity(n + 1)),
      storedQueue: () => flow.channel(MessageChannels.queue().messageStore(store)),
      delay: () =>
        flow.delay(
          () => this.calls++ % (n + 2),
          (d) => d.maxAttempts(2).retryDelay(1),
        ),
      batch: () => flow.batch(n + 1, 3).transform(merge),
      claimCheck: () =>
        flow
          .transform(({ roots }) => ({ roots }))
          .claimCheckIn(store)
          .claimCheckOut(store),
      idempotent: () => flow.transform(slowly, (e) => e.advice(Advices.idempotentReceiver())),
      headers: () => flow.enrichHeaders({ n }).headerFilter('n'),
      // On copies, since a generator that is waiting keeps its last value.
      flux: () =>
        flow
          .transform(({ roots }) => ({ roots }))
          .fluxTransform(async function* (tokens) {
            yield* tokens;
          })
          .transform(touch),
      split: () => flow.split((token) => parts(token).values()),
      splitAggregate: () =>
        this.build(flow.split(parts), inner).aggregate((a) => a.outputProcessor((group) => merge(group.payloads))),
      splitResequence: () =>
        this.build(flow.split(parts), inner).resequence((r) => r.releasePartialSequences(other.length > 1).timeout(50)),
      keyedAggregate: () =>
        flow
          .aggregate((a) =>
            a
              .correlationStrategy(sometimes)
              .releaseSize(n + 1)
              .timeout(5)
              .sendPartialResultOnExpiry(n > 1)
              .expireGroupsUponCompletion(n > 0),
          )
          .transform(merge),
      route: () => flow.route(sometimes, (r) => r.subFlowMapping(true, first!).subFlowMapping(false, second!)),
      recipients: () => flow.routeToRecipients((r) => r.recipientFlow(first!).recipientFlow(second!, sometimes)),
      subscribers: () => flow.publishSubscribeChannel((c) => c.subscribe(first!).subscribe(second!)),
      tap: () => flow.wireTap(first!),
      gateway: () => flow.gateway(first!),
      enrich: () => flow.enrich((e) => e.requestSubFlow(first!).header('enriched', true)),
      scatterGather: () => flow.scatterGather((s) => s.recipientFlow(first!).recipientFlow(second!)).transform(merge),
    };
    return steps[kind]!();
  }
}

/**
 * Leaves out the flows whose tokens would mislead the checks: those that break up a sequence before its aggregator, and
 * those that answer one request with the tokens of several.
 */
function isTraceable(steps: Shape[], inSplit = false, inRequest = false): boolean {
  return steps.every(({ kind, inner, other }) => {
    if (inSplit && ['split', 'splitResequence', 'keyedAggregate', 'flux'].includes(kind)) return false;
    if (inRequest && ['batch', 'keyedAggregate'].includes(kind)) return false;
    const split = kind === 'splitAggregate' || (inSplit && ['route', 'recipients'].includes(kind));
    const request = inRequest || ['gateway', 'scatterGather'].includes(kind);
    return LEAVES.includes(kind) || [inner, other].every((branch) => isTraceable(branch, split, request));
  });
}

async function run(steps: Shape[], messages: number, redelivers: boolean) {
  const trial = new Trial();
  const broker = new Broker<Token>(redelivers);
  const context = new IntegrationContext({ clock: trial.clock, logger: recordingLogger() }).register(
    trial
      .build(IntegrationFlow.from(broker.concurrency(1 + (messages % 2))), steps)
      .handle((token) => void trial.touch(token))
      .get(),
    IntegrationFlow.from('errors')
      .channel(MessageChannels.queue())
      .handle(() => undefined)
      .get(),
  );
  await context.start();
  for (let root = 0; root < messages; root++) {
    const settle = () => trial.settle(root);
    void broker.push(`m${root}`, trial.token([root]), {
      ack: settle,
      deadLetter: settle,
      abandon: () => trial.problems.push(`${root} was abandoned`),
    });
  }
  const idle = watch(context.idle());
  for (let round = 0; round < 100 && idle.state === 'pending'; round++) await trial.clock.advance(1000);
  if (idle.state === 'pending') trial.problems.push('it never became idle');
  const holding = context
    .graph()
    .nodes.flatMap((node) => (node.depth || node.openGroups || node.delayed || node.unsettled ? [node.id] : []));
  expect({ problems: trial.problems, settled: trial.settled.size, holding }).toEqual({
    problems: [],
    settled: messages,
    holding: [],
  });
  return Object.assign(trial, { context, steps });
}

test('in any flow each message settles exactly once, after its last branch, and nothing is retained', async () => {
  const trials: Awaited<ReturnType<typeof run>>[] = [];
  await fc.assert(
    fc.asyncProperty(
      shapes(2).filter((steps) => isTraceable(steps)),
      fc.integer({ min: 1, max: 5 }),
      fc.boolean(),
      async (...input) => void trials.push(await run(...input)),
    ),
    { seed: Number(process.env.SEED ?? 7), numRuns: Number(process.env.RUNS ?? 300) },
  );
  // The contexts are still running, so whatever they keep is still reachable.
  await new Promise(setImmediate);
  globalThis.gc!();
  expect(
    trials
      .filter((trial) => trial.tokens.some((token) => token.deref()))
      .map((trial) => JSON.stringify(trial.steps))
      .sort((a, b) => a.length - b.length)
      .slice(0, 3),
  ).toEqual([]);
  for (const { context } of trials) expect(await context.stop()).toEqual({ timedOut: false, held: [] });
}, 300_000);
