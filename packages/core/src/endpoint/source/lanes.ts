import type { Handoff } from '../../message/receipt.js';
import type { GraphNode } from '../../runtime/node.js';
import { Deque } from '../../util/deque.js';
import { Signal } from '../../util/signal.js';
import type { DeliveryRun } from './delivery-run.js';

interface Lane {
  active: number;
  readonly waiting: Deque<DeliveryRun>;
  readonly freed: Signal;
}

/** Runs a source's deliveries up to their hand-off: one at a time in each named lane, `concurrency` in the other. */
export class Lanes {
  /** The lanes that are at work, and the one that was last, which the next delivery most likely wants. */
  private readonly busy = new Map<unknown, Lane>();
  private lastToRest: unknown = undefined;

  constructor(
    private readonly source: GraphNode,
    private readonly concurrency: number,
  ) {}

  /** Returns a promise while the run's lane has no room for another. */
  enter(run: DeliveryRun): Handoff {
    const key = run.delivery.lane;
    const width = key === undefined ? this.concurrency : 1;
    let lane = this.busy.get(key);
    if (lane === undefined) this.busy.set(key, (lane = { active: 0, waiting: new Deque(), freed: new Signal() }));
    if (lane.active >= width) {
      lane.waiting.push(run);
    } else {
      lane.active++;
      const handoff = this.work(lane, key, run);
      if (handoff === undefined) return undefined;
      void this.source.activity.track(handoff);
    }
    return lane.active < width ? undefined : lane.freed.until(() => lane.active < width);
  }

  /** Removes the runs that have not begun. */
  clear(): DeliveryRun[] {
    const runs: DeliveryRun[] = [];
    for (const { waiting } of this.busy.values()) while (waiting.size > 0) runs.push(waiting.shift()!);
    return runs;
  }

  private work(lane: Lane, key: unknown, first: DeliveryRun): Handoff {
    const handoff = first.start();
    if (handoff === undefined && lane.waiting.size === 0) return void this.leave(lane, key);
    return this.workOn(lane, key, handoff);
  }

  private async workOn(lane: Lane, key: unknown, first: Handoff): Promise<void> {
    await first;
    for (let run = lane.waiting.shift(); run !== undefined; run = lane.waiting.shift()) await run.start();
    this.leave(lane, key);
  }

  private leave(lane: Lane, key: unknown): void {
    if (--lane.active === 0 && key !== this.lastToRest) {
      if (this.busy.get(this.lastToRest)?.active === 0) this.busy.delete(this.lastToRest);
      this.lastToRest = key;
    }
    lane.freed.notify();
  }
}
