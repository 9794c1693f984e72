import type { Aggregator } from '../endpoint/group/aggregator.js';
import { partTracker } from '../endpoint/split/part-tracker.js';
import type { Outlet, Region } from './region.js';

/** A subscriber, tap or discard flow inside a region. It is apart from the main way, so an aggregator on it counts. */
export class SideRegion implements Region {
  private countable = true;
  private readonly hops: { readonly outlet: Outlet; readonly interrupts: () => boolean }[] = [];

  constructor(
    private readonly main: Region,
    private readonly entrance: Outlet,
    private readonly finalizers: (() => void)[],
  ) {}

  get isInterrupted(): boolean {
    return this.hops.some(({ interrupts }) => interrupts());
  }

  multiply(): void {
    this.countable = false;
  }

  mix(): void {}

  addHop(outlet: Outlet, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts });
  }

  addStage(): void {
    this.countable = false;
  }

  reportBypassing(aggregator: Aggregator): void {
    this.close(aggregator);
  }

  close(aggregator: Aggregator): void {
    if (!this.countable || !aggregator.goesByCount) return;
    const track = (outlet: Outlet): void => void (outlet.next = partTracker(aggregator, outlet.next));
    track(this.entrance);
    this.main.reportBypassing(aggregator);
    for (const { outlet, interrupts } of this.hops) this.finalizers.push(() => void (interrupts() && track(outlet)));
  }
}
