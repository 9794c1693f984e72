import type { Aggregator } from '../endpoint/group/aggregator.js';
import { Batch } from '../endpoint/group/batch.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import { PartialResequencer } from '../endpoint/group/partial-resequencer.js';
import { partTracker } from '../endpoint/split/sequence-receipt.js';
import type { Splitter } from '../endpoint/split/splitter.js';
import type { Stage } from '../message/receipt.js';

/** A place where parts may leave their receipt behind. Whether they do is known only when all flows are compiled. */
interface Hop {
  readonly outlet: { next: Stage };
  readonly interrupts: () => boolean;
  /** The gathering steps that lie before it. */
  readonly passed: readonly CorrelatingEndpoint[];
}

/** The stretch of a flow in which one split's parts travel, up to the aggregator that gathers them. */
export class Region {
  /** Whether a part may arrive more than once, or several as one. */
  multiplies = false;
  /** Whether the parts reach the first gatherer one after another, and nothing else does. */
  straight = true;
  private readonly steps: CorrelatingEndpoint[] = [];
  private readonly hops: Hop[] = [];
  private aggregator: Aggregator | undefined;

  /** With no splitter it stands for a sequence that only its headers describe. */
  constructor(readonly splitter?: Splitter) {}

  addHop(outlet: { next: Stage }, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts, passed: [...this.steps] });
  }

  /** Adds a resequencer or batch, which the parts pass through. */
  addStage(step: CorrelatingEndpoint): void {
    this.steps.push(step);
  }

  close(aggregator: Aggregator): void {
    if (this.splitter === undefined) return;
    aggregator.straightFromSplitter = this.straight && this.steps.length === 0;
    aggregator.partsMultiply = this.multiplies;
    this.steps.push((this.aggregator = aggregator));
  }

  get isInterrupted(): boolean {
    return this.hops.some((hop) => this.gathererAfter(hop.passed) !== undefined && hop.interrupts());
  }

  finalize(fault: (text: string) => void): void {
    const { splitter, gatherers } = this;
    if (splitter === undefined) return;
    for (const gatherer of gatherers) {
      gatherer.paired = true;
      splitter.gatherers.unshift(gatherer);
    }
    if (this.isInterrupted) this.goByCount(splitter, fault);
  }

  /** A batch keeps to one message's parts only if an aggregator is going to put that message back together. */
  private get gatherers(): CorrelatingEndpoint[] {
    return this.steps.filter((step) => this.aggregator !== undefined || !(step instanceof Batch));
  }

  private gathererAfter(passed: readonly CorrelatingEndpoint[]): CorrelatingEndpoint | undefined {
    return this.gatherers.find((gatherer) => !passed.includes(gatherer));
  }

  /** Where a store or broker lies on the way, the gatherers must count, and hear of each part that ends early. */
  private goByCount(splitter: Splitter, fault: (text: string) => void): void {
    const { gatherers, aggregator } = this;
    if (aggregator?.partsMultiply && !aggregator.hasOwnRule) {
      fault(
        `'${aggregator.id}' cannot count parts that are copied or batched behind a store or broker. Give it a releaseStrategy or a timeout.`,
      );
    }
    const patient = gatherers.find((step) => step instanceof PartialResequencer && step.durable);
    if (patient !== undefined && aggregator?.durable === false) {
      fault(
        `'${patient.id}' sends a run only when the last has settled, and '${aggregator.id}' would hold that in memory. Give both a durable store.`,
      );
    }
    splitter.counted = true;
    const track = (outlet: { next: Stage }, gatherer: CorrelatingEndpoint | undefined): void => {
      if (gatherer !== undefined) outlet.next = partTracker(gatherer, outlet.next);
    };
    track(splitter, gatherers[0]);
    for (const { outlet, interrupts, passed } of this.hops) {
      if (interrupts() && !gatherers.includes(outlet as CorrelatingEndpoint)) track(outlet, this.gathererAfter(passed));
    }
    gatherers.forEach((gatherer, index) => track(gatherer, gatherers[index + 1]));
    for (const [index, gatherer] of gatherers.entries()) gatherer.nextGatherer = gatherers[index + 1];
  }
}

/** The splits that are open where several paths meet: those of the deepest. */
export function regionsAt(tails: readonly { readonly regions: readonly Region[] }[]): readonly Region[] {
  return tails.reduce<readonly Region[]>(
    (deepest, { regions }) => (regions.length > deepest.length ? regions : deepest),
    [],
  );
}
