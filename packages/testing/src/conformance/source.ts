import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { IntegrationFlow, MessageChannels, type Awaitable, type IntegrationContext } from '@sluice/core';
import { check, type InboundSpec } from '@sluice/core/adapter';
import { assertSameItems, DEFAULT_TIMEOUT, range, suiteOf, Trial, type Cases, type ConformanceCase } from './trial.js';

/** One fresh queue or topic, and the means to read and fill it. */
export interface SourceHarness {
  /** A spec that reads it as strings. Each call must give the same consumer, as a restarted application would be. */
  spec(): InboundSpec<string>;
  /** Writes these payloads, in order, and resolves when the server has them. */
  publish(payloads: readonly string[]): Awaitable<unknown>;
  /** Gives the payloads of all the dead letters so far. Leave it out if the source has no dead-letter place. */
  deadLetters?(): Awaitable<readonly string[]>;
  /** Cleans up, once the case's contexts have stopped. */
  close?(): Awaitable<unknown>;
}

/** How to test an acknowledging source. */
export interface SourceConformanceOptions {
  /** Makes a harness, once for each case. */
  readonly create: () => Awaitable<SourceHarness>;
  /** How many lanes, such as partitions, the source reads. Each may go one past `maxUnsettled`. The default is 1. */
  readonly lanes?: number;
  /** How many milliseconds to wait for any one condition. The default is 30,000. */
  readonly timeout?: number;
}

/** How long to watch for something that must not happen. A slow machine can only make this miss a fault. */
const WATCH_TIME = 300;
const MAX_UNSETTLED = 4;

interface Arrival {
  readonly payload: string;
  readonly id: string;
}

class SourceTrial extends Trial {
  constructor(readonly options: SourceConformanceOptions) {
    super(options.timeout ?? DEFAULT_TIMEOUT);
  }

  async harness(): Promise<SourceHarness> {
    const harness = await this.options.create();
    this.afterwards(() => harness.close?.());
    return harness;
  }

  /** Starts a context that notes each arrival, and holds in memory for good those for which `handle` gives `'hold'`. */
  async consume(
    spec: InboundSpec<string>,
    handle: (payload: string) => unknown = () => undefined,
  ): Promise<{ context: IntegrationContext; arrivals: Arrival[] }> {
    const arrivals: Arrival[] = [];
    const flow = IntegrationFlow.from(spec)
      .handle(async (payload, { id }) => {
        arrivals.push({ payload, id });
        return (await handle(payload)) === 'hold' ? payload : undefined;
      })
      .delay(86_400_000)
      .nullChannel();
    return { context: await this.start(flow.get()), arrivals };
  }

  /** Starts anew, and gives all that comes: the expected payloads, and whatever else is still unacknowledged. */
  async restart(harness: SourceHarness, expected: readonly string[]): Promise<Arrival[]> {
    const { context, arrivals } = await this.consume(harness.spec());
    await harness.publish(['marker']);
    await this.arrived(arrivals, [...expected, 'marker']);
    await setTimeout(WATCH_TIME);
    await context.stop();
    return arrivals.filter(({ payload }) => payload !== 'marker');
  }

  async arrived(arrivals: readonly Arrival[], payloads: readonly string[]): Promise<void> {
    for (const payload of payloads)
      await this.until(`'${payload}' arrived`, () => payloadsOf(arrivals).includes(payload));
  }
}

const payloadsOf = (arrivals: readonly Arrival[]): string[] => arrivals.map(({ payload }) => payload);

const SOURCE_CASES: Cases<SourceTrial> = {
  async 'acknowledges only what has settled, and redelivers with the same id what a stopped context held'(trial) {
    const harness = await trial.harness();
    const held = ['held', 'held é🌊'];
    const { context, arrivals } = await trial.consume(harness.spec(), (payload) => held.includes(payload) && 'hold');
    await harness.publish(['twin', 'twin', ...held, 'overtaker']);
    await trial.until('five messages arrived', () => arrivals.length >= 5);
    assertSameItems(payloadsOf(arrivals), ['twin', 'twin', ...held, 'overtaker']);
    assert.equal(new Set(arrivals.map(({ id }) => id)).size, 5, 'Each record needs an id of its own.');
    await context.stop();

    // A log commits a position, so what settled behind a held record may come again with it.
    const again = (await trial.restart(harness, held)).filter(({ payload }) => payload !== 'overtaker');
    assertSameItems(payloadsOf(again), held, 'Only the unsettled messages should come again');
    for (const { payload, id } of again) {
      assert.equal(id, arrivals.find((first) => first.payload === payload)!.id, 'A redelivery must repeat the id.');
    }
  },

  async 'tries a failure three times, then dead-letters it or leaves it unacknowledged'(trial) {
    const harness = await trial.harness();
    let flakes = 1;
    const { context, arrivals } = await trial.consume(harness.spec(), (payload) => {
      if (payload === 'poison' || (payload === 'flaky' && flakes-- > 0)) throw new Error('This one fails.');
    });
    await harness.publish(['flaky', 'poison', 'good']);
    const { outcome } = await trial.until('the source gave up', () =>
      trial.failures.find((failure) => failure.outcome !== 'retried' && failure.error.failedMessage !== undefined),
    );
    if (harness.deadLetters !== undefined) assert.equal(outcome, 'deadLettered');
    if (outcome === 'deadLettered') {
      await trial.until('the others were handled', () => arrivals.length >= 6);
      assertSameItems(payloadsOf(arrivals), ['flaky', 'flaky', 'poison', 'poison', 'poison', 'good']);
    }
    await context.stop();

    const again = payloadsOf(await trial.restart(harness, outcome === 'deadLettered' ? [] : ['poison']));
    if (outcome === 'deadLettered') assertSameItems(again, [], 'A dead letter must be acknowledged');
    if (harness.deadLetters === undefined) return;
    const dead = await trial.until('the dead letter arrived', async () => {
      const payloads = await harness.deadLetters!();
      return payloads.length > 0 && payloads;
    });
    assertSameItems(dead, ['poison']);
  },

  async 'pauses at maxUnsettled, and goes on as messages settle'(trial) {
    const harness = await trial.harness();
    const most = MAX_UNSETTLED + (trial.options.lanes ?? 1);
    const payloads = range(most + 15).map(String);
    const [handled, gate] = [[] as string[], trial.gate()];
    const flow = IntegrationFlow.from(harness.spec().id('source').maxUnsettled(MAX_UNSETTLED))
      .channel(MessageChannels.queue())
      .handle(async (payload) => {
        await gate.opened;
        handled.push(payload);
      });
    const context = await trial.start(flow.get());
    const unsettled = (): number => context.graph().nodes.find(({ id }) => id === 'source')!.unsettled ?? 0;
    await harness.publish(payloads);
    await trial.until('the source reached maxUnsettled', () => unsettled() >= MAX_UNSETTLED);
    await setTimeout(WATCH_TIME);
    const taken = unsettled();
    gate.open();
    assert.ok(taken <= most, `The source took ${taken} messages, with a maxUnsettled of ${MAX_UNSETTLED}.`);
    await trial.until(
      'all were handled and acknowledged',
      () => handled.length >= payloads.length && unsettled() === 0,
    );
    assertSameItems(handled, payloads);
  },

  async 'acknowledges the work that ends during a stop, and leaves what comes later for the next start'(trial) {
    const harness = await trial.harness();
    const gate = trial.gate();
    const { context, arrivals } = await trial.consume(harness.spec(), () => gate.opened);
    await harness.publish(['under way']);
    await trial.arrived(arrivals, ['under way']);
    const stopping = context.stop({ timeout: trial.timeout });
    await setTimeout(WATCH_TIME);
    gate.open();
    assert.deepEqual(await stopping, { timedOut: false, held: [] });
    await harness.publish(['later']);

    assertSameItems(payloadsOf(await trial.restart(harness, ['later'])), ['later']);
    assertSameItems(payloadsOf(arrivals), ['under way']);
    assertSameItems(
      trial.failures.map(({ error }) => error.message),
      [],
      'A clean stop reports no failure',
    );
  },
};

export function sourceSuite(options: SourceConformanceOptions): ConformanceCase[] {
  check.callback('create', options?.create);
  check.count('lanes', options.lanes ?? 1);
  check.duration('timeout', options.timeout ?? DEFAULT_TIMEOUT);
  return suiteOf(SOURCE_CASES, () => new SourceTrial(options));
}
