import type { Aggregator } from '../endpoint/group/aggregator.js';
import { Batch } from '../endpoint/group/batch.js';
import type { CorrelatingEndpoint } from '../endpoint/group/correlating-endpoint.js';
import { partTracker } from '../endpoint/split/part-tracker.js';
import { refuseEndless, type Checks, type Outlet, type Region } from './region.js';

/** A subscriber, tap or discard flow inside a region. It is apart from the main way, so a gathering step on it counts. */
export class SideRegion implements Region {
  private countable = true;
  private readonly hops: { readonly outlet: Outlet; readonly interrupts: () => boolean }[] = [];

  constructor(
    private readonly main: Region,
    private readonly entrance: Outlet,
    private readonly checks: Checks,
  ) {}

  get isInterrupted(): boolean {
    return this.hops.some(({ interrupts }) => interrupts());
  }

  multiply(): void {
    this.countable = false;
  }

  mix(): void {}

  dilute(): void {
    this.countable = false;
  }

  addHop(outlet: Outlet, interrupts: () => boolean): void {
    this.hops.push({ outlet, interrupts });
  }

  addStage(step: CorrelatingEndpoint): void {
    if (!(step instanceof Batch)) this.reportBypassing(step);
    this.countable = false;
  }

  close(aggregator: Aggregator): void {
    this.reportBypassing(aggregator);
  }

  reportBypassing(gatherer: CorrelatingEndpoint): void {
    if (!gatherer.goesByCount) return refuseEndless(this.checks, gatherer, 'it groups them by key on a side branch');
    if (!this.countable) return refuseEndless(this.checks, gatherer, 'they are regrouped or copied on its side branch');
    const track = (outlet: Outlet): void => void (outlet.next = partTracker(gatherer, outlet.next));
    track(this.entrance);
    this.main.reportBypassing(gatherer);
    for (const { outlet, interrupts } of this.hops)
      this.checks.finalizers.push(() => void (interrupts() && track(outlet)));
  }
}
