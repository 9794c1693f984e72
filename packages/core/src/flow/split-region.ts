import type { Aggregator } from '../endpoint/group/aggregator.js';
import { Batch } from '../endpoint/group/batch.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import { PartialResequencer } from '../endpoint/group/partial-resequencer.js';
import { bypassTracker, partTracker } from '../endpoint/split/part-tracker.js';
import type { Splitter } from '../endpoint/split/splitter.js';
import { refuseEndless, type Checks, type Outlet, type Region } from './region.js';

interface Hop {
  readonly outlet: Outlet;
  readonly interrupts: () => boolean;
  /** The gathering steps that lie before it. */
  readonly passed: readonly CorrelatingEndpoint[];
}

/** The region from a split to the aggregator that gathers its parts. */
export class SplitRegion implements Region {
  private multiplies = false;
  private diluted = false;
  private straight = true;
  private readonly steps: CorrelatingEndpoint[] = [];
  private readonly hops: Hop[] = [];
  /** More than one if the parts go separate ways. */
  private readonly aggregators: Aggregator[] = [];

  constructor(
    private readonly splitter: Splitter,
    private readonly outer: Region | undefined,
    private readonly checks: Checks,
  ) {
    checks.finalizers.push(() => this.finalize());
  }

  get isInterrupted(): boolean {
    return this.hops.some((hop) => this.gathererAfter(hop.passed) !== undefined && hop.interrupts());
  }

  multiply(): void {
    this.multiplies = true;
  }

  mix(): void {
    this.straight = false;
  }

  dilute(): void {
    this.diluted = true;
  }

  addHop(outlet: Outlet, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts, passed: [...this.steps] });
  }

  addStage(step: CorrelatingEndpoint): void {
    if (!this.steps.includes(step)) this.steps.push(step);
  }

  reportBypassing(gatherer: CorrelatingEndpoint): void {
    const { splitter, checks } = this;
    const refuse = (reason: string): void => refuseEndless(checks, gatherer, `it is on a side branch, and ${reason}`);
    // A part's own receipt ends at a gathering step, and so cannot tell what becomes of it beyond.
    if (this.steps.length > 0 || this.multiplies || this.diluted)
      return refuse('they are regrouped or copied before that');
    if (splitter.splitting.lookahead === false) refuse(`'${splitter.id}' has lookahead(false)`);
    splitter.next = bypassTracker(gatherer, splitter.next);
    for (const { outlet, interrupts } of this.hops)
      checks.finalizers.push(() => void (interrupts() && (outlet.next = bypassTracker(gatherer, outlet.next))));
  }

  close(aggregator: Aggregator): void {
    if (this.aggregators.includes(aggregator)) return;
    if (this.diluted) refuseEndless(this.checks, aggregator, `only some of the ways to it pass '${this.splitter.id}'`);
    aggregator.straightFromSplitter &&= this.straight && this.steps.length === 0;
    aggregator.partsMultiply ||= this.multiplies;
    // One message then gives several results: one from each aggregator, or one for each key.
    if (this.aggregators.length > 0 || !(aggregator.goesByCount || aggregator.hasOwnRule)) this.outer?.multiply();
    this.aggregators.push(aggregator);
    this.steps.push(aggregator);
  }

  private finalize(): void {
    for (const gatherer of this.gatherers) {
      gatherer.paired = true;
      this.splitter.gatherers.unshift(gatherer);
    }
    if (!this.isInterrupted) return;
    this.checkCountable();
    this.goByCount();
  }

  /** A batch keeps to one message's parts only if an aggregator is going to put that message back together. */
  private get gatherers(): CorrelatingEndpoint[] {
    return this.steps.filter((step) => this.aggregators.length > 0 || !(step instanceof Batch));
  }

  private gathererAfter(passed: readonly CorrelatingEndpoint[]): CorrelatingEndpoint | undefined {
    return this.gatherers.find((gatherer) => !passed.includes(gatherer));
  }

  private checkCountable(): void {
    const { splitter } = this;
    const [aggregator, sibling] = this.aggregators;
    const fault = (text: string): void => void this.checks.faults.push(text);
    if (aggregator === undefined) return;
    if (sibling !== undefined) {
      return fault(
        `'${aggregator.id}' and '${sibling.id}' cannot share the parts of '${splitter.id}' behind a store or broker. Aggregate once, or split on each branch.`,
      );
    }
    if (aggregator.partsMultiply && !aggregator.hasOwnRule) {
      fault(
        `'${aggregator.id}' cannot count parts that are copied or batched behind a store or broker. Give it a releaseStrategy or a timeout.`,
      );
    }
    if (splitter.splitting.lookahead === false && !aggregator.hasOwnRule) {
      fault(
        `'${aggregator.id}' must count parts behind a store or broker, and '${splitter.id}' may not say how many. Remove lookahead(false).`,
      );
    }
    const patient = this.gatherers.find((step) => step instanceof PartialResequencer && step.durable);
    if (patient !== undefined && !aggregator.durable) {
      fault(
        `'${patient.id}' sends a run only when the last has settled, and '${aggregator.id}' would hold that in memory. Give both a durable store.`,
      );
    }
  }

  /** Where a store or broker lies on the way, the gatherers must count, and hear of each part that ends early. */
  private goByCount(): void {
    const { splitter, gatherers } = this;
    splitter.counted = true;
    const track = (outlet: Outlet, gatherer: CorrelatingEndpoint | undefined): void => {
      if (gatherer !== undefined) outlet.next = partTracker(gatherer, outlet.next);
    };
    track(splitter, gatherers[0]);
    for (const { outlet, interrupts, passed } of this.hops) {
      if (interrupts() && !gatherers.includes(outlet as CorrelatingEndpoint)) track(outlet, this.gathererAfter(passed));
    }
    for (const [index, gatherer] of gatherers.entries())
      track(gatherer, (gatherer.nextGatherer = gatherers[index + 1]));
  }
}
