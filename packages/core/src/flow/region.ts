import { Aggregator } from '../endpoint/group/aggregator.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import { partTracker } from '../endpoint/split/sequence-receipt.js';
import type { Splitter } from '../endpoint/split/splitter.js';
import type { Stage } from '../message/receipt.js';

/** A place where parts may leave their receipt behind. Whether they do is known only when all flows are compiled. */
interface Hop {
  readonly outlet: { next: Stage };
  readonly interrupts: () => boolean;
  /** How many of the region's gatherers lie before it. */
  readonly passed: number;
}

/** The stretch of a flow in which one split's parts travel, up to the aggregator that gathers them. */
export class Region {
  /** Whether a part may arrive more than once. */
  multiplies = false;
  /** Whether the parts reach the first gatherer one after another, and nothing else does. */
  straight = true;
  private readonly gatherers: CorrelatingEndpoint[] = [];
  private readonly hops: Hop[] = [];

  /** With no splitter it stands for a sequence that only its headers describe. */
  constructor(readonly splitter?: Splitter) {}

  addHop(outlet: { next: Stage }, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts, passed: this.gatherers.length });
  }

  get isInterrupted(): boolean {
    return this.hops.some((hop) => hop.passed < this.gatherers.length && hop.interrupts());
  }

  pair(gatherer: CorrelatingEndpoint): void {
    if (this.splitter === undefined) return;
    gatherer.paired = true;
    this.gatherers.push(gatherer);
    this.splitter.gatherers.unshift(gatherer);
    if (!(gatherer instanceof Aggregator)) return;
    gatherer.straightFromSplitter = this.straight && this.gatherers.length === 1;
    gatherer.partsMultiply = this.multiplies;
  }

  /** Where a store or broker lies on the way, the gatherers go by count, and must hear of each part that ends early. */
  finalize(fault: (text: string) => void): void {
    const { splitter, gatherers } = this;
    if (splitter === undefined || !this.isInterrupted) return;
    const last = gatherers.at(-1)!;
    if (last instanceof Aggregator && last.partsMultiply && !last.hasOwnRule) {
      fault(
        `'${last.id}' cannot count parts that are copied or batched behind a store or broker. Give it a releaseStrategy or a timeout.`,
      );
    }
    splitter.counted = true;
    const track = (outlet: { next: Stage }, passed: number): void => {
      outlet.next = partTracker(gatherers.slice(passed, passed + 1), outlet.next);
    };
    track(splitter, 0);
    for (const { outlet, interrupts, passed } of this.hops)
      if (interrupts() && !gatherers.includes(outlet as CorrelatingEndpoint)) track(outlet, passed);
    gatherers.forEach((gatherer, index) => {
      gatherer.laterGatherers = gatherers.slice(index + 1, index + 2);
      track(gatherer, index + 1);
    });
  }
}

/** The splits that are open where several paths meet: those of the deepest. */
export function regionsAt(tails: readonly { readonly regions: readonly Region[] }[]): readonly Region[] {
  return tails.reduce<readonly Region[]>(
    (deepest, { regions }) => (regions.length > deepest.length ? regions : deepest),
    [],
  );
}
