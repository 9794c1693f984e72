import { Aggregator } from '../../endpoint/group/aggregator.js';
import { Barrier, Trigger } from '../../endpoint/group/barrier.js';
import { Batch } from '../../endpoint/group/batch.js';
import { Delayer } from '../../endpoint/group/delayer.js';
import type { GroupEndpoint } from '../../endpoint/group/group-endpoint.js';
import { PartialResequencer } from '../../endpoint/group/partial-resequencer.js';
import { Resequencer } from '../../endpoint/group/resequencer.js';
import { Route, selecting } from '../../endpoint/router.js';
import { Scatterer } from '../../endpoint/scatter-gather.js';
import { Splitter } from '../../endpoint/split/splitter.js';
import { NULL_CHANNEL } from '../../runtime/channel-ref.js';
import { suggestion } from '../../util/suggest.js';
import type { Steps } from '../definition.js';
import { regionsAt, type Region } from '../region.js';
import { SplitRegion } from '../split-region.js';
import type { StepCompilers, Tail, Wiring } from '../wiring.js';
import { typeOf } from './simple.js';

/** Finishes a step that holds groups. With a durable store it interrupts the innermost split that goes on through it. */
function holding(
  step: GroupEndpoint,
  discard: Steps | undefined,
  regions: readonly Region[],
  wiring: Wiring,
  inner?: Region,
): Tail[] {
  wiring.requireId(step, step.options, step);
  step.discard = discard && wiring.side(step, 'discard', discard);
  regions.at(-1)?.addHop(step, () => step.durable || inner?.isInterrupted === true);
  return [wiring.outletOf(step, regions)];
}

export const GROUPING_STEPS: StepCompilers<
  'split' | 'aggregate' | 'batch' | 'resequence' | 'delay' | 'barrier' | 'trigger' | 'scatterGather'
> = {
  split({ callback, splitting, discard, options }, tails, wiring) {
    const splitter = wiring.add(
      typeOf('split', callback),
      options,
      tails,
      (setup) => new Splitter(setup, wiring.callbackOf(setup.info, callback)),
    );
    splitter.splitting = splitting;
    splitter.discard = discard && wiring.side(splitter, 'discard', discard);
    const outer = regionsAt(tails);
    if (splitting.applySequence === false) {
      outer.at(-1)?.multiply();
      return [wiring.outletOf(splitter, outer)];
    }
    return [wiring.outletOf(splitter, [...outer, new SplitRegion(splitter, outer.at(-1), wiring.compilation)])];
  },

  aggregate({ aggregation, discard, options }, tails, wiring) {
    const aggregator = wiring.add('aggregate', options, tails, (setup) => new Aggregator(setup, aggregation));
    const regions = regionsAt(tails);
    if (aggregator.followsSequences) regions.at(-1)?.close(aggregator);
    return holding(aggregator, discard, regions.slice(0, -1), wiring, regions.at(-1));
  },

  batch({ aggregation, options }, tails, wiring) {
    const batch = wiring.add('batch', options, tails, (setup) => new Batch(setup, aggregation));
    const region = regionsAt(tails).at(-1);
    region?.addStage(batch);
    region?.multiply();
    return holding(batch, undefined, regionsAt(tails), wiring);
  },

  resequence({ resequencing, discard, options }, tails, wiring) {
    const Kind = resequencing.releasePartialSequences ? PartialResequencer : Resequencer;
    const resequencer = wiring.add('resequence', options, tails, (setup) => new Kind(setup, resequencing));
    if (resequencing.correlationStrategy === undefined) regionsAt(tails).at(-1)?.addStage(resequencer);
    return holding(resequencer, discard, regionsAt(tails), wiring);
  },

  delay({ delaying, options }, tails, wiring) {
    const delayer = wiring.add('delay', options, tails, (setup) => new Delayer(setup, delaying));
    const regions = regionsAt(tails);
    // A release that is tried again repeats its part.
    for (const region of regions) region.mix();
    return holding(delayer, undefined, regions, wiring);
  },

  barrier: ({ barrier, discard, options }, tails, wiring) =>
    holding(
      wiring.add('barrier', options, tails, (setup) => new Barrier(setup, barrier)),
      discard,
      regionsAt(tails),
      wiring,
    ),

  trigger({ barrierId, correlationStrategy, options }, tails, wiring) {
    const trigger = wiring.add('trigger', options, tails, (setup) => new Trigger(setup));
    trigger.correlationStrategy = correlationStrategy;
    const { finalizers, topology } = wiring.compilation;
    finalizers.push(() => {
      const barrier = topology.steps.get(barrierId);
      if (!(barrier instanceof Barrier)) {
        return wiring.fault(
          `'${trigger.id}' triggers '${barrierId}', and no barrier has that id.${suggestion(barrierId, topology.steps.keys())}`,
        );
      }
      trigger.barrier = barrier;
      wiring.unit.edges.push({ from: trigger, to: barrier, kind: 'flow', label: 'trigger', count: () => trigger.sent });
    });
    return [];
  },

  scatterGather(
    {
      recipients,
      aggregation: { timeout, ...aggregation },
      gathererOptions,
      discard,
      options: { errorChannel, ...options },
    },
    tails,
    wiring,
  ) {
    const selector = selecting(recipients.map((recipient) => recipient.selector));
    const scatterer = wiring.add('scatter', options, tails, (setup) => new Scatterer(setup, selector));
    scatterer.timeout = timeout ?? scatterer.timeout;
    if (errorChannel !== undefined) scatterer.substitutes = wiring.channel(errorChannel).id;
    for (const [index, { steps }] of recipients.entries())
      scatterer.recipients.push(wiring.request(scatterer, steps, new Route(index + 1)));
    const gatherer = wiring.add(
      'gather',
      gathererOptions,
      [wiring.outletOf(scatterer, [])],
      (setup) => new Aggregator(setup, aggregation),
    );
    gatherer.paired = gatherer.partsMultiply = true;
    gatherer.straightFromSplitter = false;
    scatterer.gatherer = gatherer;
    // A release rule that takes the first few results has said that the rest are not wanted.
    const releasesEarly = aggregation.releaseSize !== undefined || aggregation.releaseStrategy !== undefined;
    const unwanted: Steps | undefined = releasesEarly ? [{ kind: 'to', target: NULL_CHANNEL, options: {} }] : undefined;
    return holding(gatherer, discard ?? unwanted, regionsAt(tails), wiring);
  },
};
