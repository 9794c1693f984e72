import type { Aggregator } from '../endpoint/group/aggregator.js';
import { Batch } from '../endpoint/group/batch.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import { PartialResequencer } from '../endpoint/group/partial-resequencer.js';
import { bypassTracker, partTracker } from '../endpoint/split/part-tracker.js';
import type { Splitter } from '../endpoint/split/splitter.js';
import type { Outlet, Region } from './region.js';

interface Hop {
  readonly outlet: Outlet;
  readonly interrupts: () => boolean;
  /** The gathering steps that lie before it. */
  readonly passed: readonly CorrelatingEndpoint[];
}

/** The region from a split to the aggregator that gathers its parts. */
export class SplitRegion implements Region {
  private multiplies = false;
  private straight = true;
  private readonly steps: CorrelatingEndpoint[] = [];
  private readonly hops: Hop[] = [];
  private aggregator: Aggregator | undefined;

  constructor(private readonly splitter: Splitter) {}

  get isInterrupted(): boolean {
    return this.hops.some((hop) => this.gathererAfter(hop.passed) !== undefined && hop.interrupts());
  }

  multiply(): void {
    this.multiplies = true;
  }

  mix(): void {
    this.straight = false;
  }

  addHop(outlet: Outlet, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts, passed: [...this.steps] });
  }

  addStage(step: CorrelatingEndpoint): void {
    if (!this.steps.includes(step)) this.steps.push(step);
  }

  reportBypassing(aggregator: Aggregator): void {
    // A part's own receipt ends at a gathering step, and so cannot tell what becomes of it beyond.
    if (this.steps.length === 0) this.splitter.next = bypassTracker(aggregator, this.splitter.next);
  }

  close(aggregator: Aggregator): void {
    if (this.aggregator === aggregator) return;
    aggregator.straightFromSplitter &&= this.straight && this.steps.length === 0;
    aggregator.partsMultiply ||= this.multiplies;
    this.steps.push((this.aggregator = aggregator));
  }

  finalize(fault: (text: string) => void): void {
    for (const gatherer of this.gatherers) {
      gatherer.paired = true;
      this.splitter.gatherers.unshift(gatherer);
    }
    if (!this.isInterrupted) return;
    this.checkCountable(fault);
    this.goByCount();
  }

  /** A batch keeps to one message's parts only if an aggregator is going to put that message back together. */
  private get gatherers(): CorrelatingEndpoint[] {
    return this.steps.filter((step) => this.aggregator !== undefined || !(step instanceof Batch));
  }

  private gathererAfter(passed: readonly CorrelatingEndpoint[]): CorrelatingEndpoint | undefined {
    return this.gatherers.find((gatherer) => !passed.includes(gatherer));
  }

  private checkCountable(fault: (text: string) => void): void {
    const { splitter, aggregator } = this;
    if (aggregator === undefined) return;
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
