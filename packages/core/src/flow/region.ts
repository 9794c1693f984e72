import type { Aggregator } from '../endpoint/group/aggregator.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import type { Stage } from '../message/receipt.js';

/** Where a node's messages go. */
export interface Outlet {
  next: Stage;
}

/** What a region needs of its compilation. */
export interface Checks {
  readonly faults: string[];
  /** Run once every flow is wired and every channel has its kind. */
  readonly finalizers: (() => void)[];
}

/** The stretch of a flow in which one sequence's parts travel. The steps on it say what they do to the parts. */
export interface Region {
  /** Whether a store or broker lies between the parts and a step that gathers them. */
  readonly isInterrupted: boolean;
  /** A part may arrive more than once from here on, or several as one. */
  multiply(): void;
  /** The parts may come out of turn from here on, or with others among them. */
  mix(): void;
  /** Messages that this split has not made join its parts here. */
  dilute(): void;
  /** Parts may leave their receipt behind here. Whether they do is known only when all flows are compiled. */
  addHop(outlet: Outlet, interrupts: () => boolean): void;
  /** Adds a resequencer or batch, which the parts pass through. */
  addStage(step: CorrelatingEndpoint): void;
  /** Has the parts that never reach a side branch reported to the gathering step on it. */
  reportBypassing(gatherer: CorrelatingEndpoint): void;
  close(aggregator: Aggregator): void;
}

/** Refuses a step that could wait for ever, unless it has a rule of its own to end the wait. */
export function refuseEndless({ faults }: Checks, step: CorrelatingEndpoint, reason: string): void {
  if (!step.hasOwnRule)
    faults.push(`'${step.id}' cannot tell when it has all its parts: ${reason}. Move it, or give it a timeout.`);
}

/** Regions that have met, as those of splits in two routes do. What follows concerns each. */
class JoinedRegions implements Region {
  constructor(private readonly regions: readonly Region[]) {}

  get isInterrupted(): boolean {
    return this.regions.some((region) => region.isInterrupted);
  }

  multiply(): void {
    for (const region of this.regions) region.multiply();
  }

  mix(): void {
    for (const region of this.regions) region.mix();
  }

  dilute(): void {
    for (const region of this.regions) region.dilute();
  }

  addHop(outlet: Outlet, interrupts: () => boolean): void {
    for (const region of this.regions) region.addHop(outlet, interrupts);
  }

  addStage(step: CorrelatingEndpoint): void {
    for (const region of this.regions) region.addStage(step);
  }

  reportBypassing(gatherer: CorrelatingEndpoint): void {
    for (const region of this.regions) region.reportBypassing(gatherer);
  }

  close(aggregator: Aggregator): void {
    for (const region of this.regions) region.close(aggregator);
  }
}

/** Stands for a sequence that only its headers describe. */
export const UNSPLIT_SEQUENCE: Region = new JoinedRegions([]);

/** The regions that are open where several paths meet: those of the deepest. */
export function regionsAt(tails: readonly { readonly regions: readonly Region[] }[]): readonly Region[] {
  const depth = Math.max(0, ...tails.map(({ regions }) => regions.length));
  const deepest = tails.filter(({ regions }) => regions.length === depth);
  const joined = Array.from({ length: depth }, (_, level) => {
    const distinct = [...new Set(deepest.map(({ regions }) => regions[level]!))];
    return distinct.length === 1 ? distinct[0]! : new JoinedRegions(distinct);
  });
  if (tails.some(({ regions }) => regions.length > 0 && regions.length < depth)) joined.at(-1)!.dilute();
  return joined;
}
