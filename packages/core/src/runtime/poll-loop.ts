import { ignore, type Awaitable } from '../util/awaitable.js';
import { Pacer } from '../util/pacer.js';
import type { GraphNode } from './node.js';
import type { Timer } from './scheduler.js';

/** Wraps work in a transaction. It must call `work` once, and commit only if that resolves. */
export type Transaction = (work: () => Promise<void>) => Awaitable<unknown>;

/** When to poll, and how much. */
export interface PollerDefinition {
  /** The time of the next poll, given that of the previous one. `undefined` when there will be no more. */
  readonly next: (now: number, previous: number | undefined) => number | undefined;
  readonly initialDelay?: number;
  readonly maxMessagesPerPoll?: number;
  readonly transaction?: Transaction;
}

/** Runs rounds of polls on a schedule. Rounds never overlap. */
export class PollLoop {
  private timer: Timer | undefined;
  private active = false;
  private polling = false;
  private wokenMeanwhile = false;

  constructor(
    private readonly node: GraphNode,
    private readonly poller: PollerDefinition,
    /** Takes one message, and says whether there was one. It must not reject. */
    private readonly poll: (first: boolean) => Awaitable<boolean>,
    private readonly defaultLimit: number,
  ) {}

  start(): void {
    this.active = true;
    if (!this.polling) this.schedule(undefined);
  }

  stop(): void {
    this.active = false;
    this.node.runtime.scheduler.cancel(this.timer);
  }

  /** Polls now, without waiting for the schedule. */
  wake(): void {
    if (this.polling) this.wokenMeanwhile = true;
    else if (this.active) this.begin(this.node.runtime.clock.now());
  }

  private schedule(previous: number | undefined): void {
    const { clock, scheduler } = this.node.runtime;
    const now = clock.now();
    const due = this.poller.next(previous === undefined ? now + (this.poller.initialDelay ?? 0) : now, previous);
    if (due === undefined) return;
    if (previous === undefined && due <= now) this.begin(now);
    else this.timer = scheduler.after(due - now, () => this.begin(due));
  }

  private begin(due: number): void {
    this.node.runtime.scheduler.cancel(this.timer);
    this.polling = true;
    void this.node.activity.track(this.round(due));
  }

  private async round(due: number): Promise<void> {
    const limit = this.poller.maxMessagesPerPoll ?? this.defaultLimit;
    const pacer = new Pacer();
    // Whoever woke the loop finishes first.
    await Promise.resolve().then(ignore);
    do {
      this.wokenMeanwhile = false;
      for (let taken = 0; this.active && taken < limit && (await this.poll(taken === 0)); taken++) await pacer.tick();
    } while (this.active && this.wokenMeanwhile);
    this.polling = false;
    if (this.active) this.schedule(due);
  }
}
