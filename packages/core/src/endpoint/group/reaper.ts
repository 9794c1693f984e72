import type { Handoff } from '../../message/receipt.js';
import { Expectation } from '../../runtime/activity.js';
import type { GraphNode } from '../../runtime/node.js';
import type { Timer } from '../../runtime/scheduler.js';
import type { GroupClaim, MessageGroups } from '../../store/message-group-store.js';
import { Pacer } from '../../util/pacer.js';

/** How often to look for what other processes have left in a shared store. */
const SHARED_POLL_INTERVAL = 500;
const CLAIMS_AT_ONCE = 64;

/** Releases a step's groups as they fall due, with one timer however many there are. */
export class Reaper {
  private readonly somethingDue = new Expectation();
  private timer: Timer | undefined;
  private active = false;
  private reaping = false;
  private recheck = false;
  private failing = false;

  constructor(
    private readonly node: GraphNode,
    private readonly groups: MessageGroups,
    private readonly shared: boolean,
    /** Processes the claims. It must not reject. */
    private readonly release: (claims: readonly GroupClaim[]) => Handoff,
  ) {}

  start(): void {
    this.active = true;
    if (this.shared) this.reapNow();
  }

  stop(): void {
    this.active = false;
    this.disarm();
    this.somethingDue.clear();
  }

  /** Notes that a group falls due after `delay`. */
  expect(delay: number): void {
    if (!this.active || delay === Infinity) return;
    this.somethingDue.raise(this.node.activity);
    if (this.reaping) this.recheck = true;
    else this.arm(delay);
  }

  /** Notes that a group has gone, which may have been the one that the context was waiting for. */
  groupEnded(): void {
    if (!this.somethingDue.raised) return;
    if (this.shared) return this.reapNow();
    if (this.groups.nextDue() !== undefined) return;
    this.disarm();
    this.somethingDue.clear();
  }

  private arm(delay: number): void {
    const { scheduler, clock } = this.node.runtime;
    if (this.timer !== undefined && this.timer.due <= clock.now() + delay) return;
    this.disarm();
    this.timer = scheduler.after(delay, () => this.reapNow());
  }

  private disarm(): void {
    this.node.runtime.scheduler.cancel(this.timer);
    this.timer = undefined;
  }

  private reapNow(): void {
    this.disarm();
    if (this.reaping) this.recheck = true;
    else void this.node.activity.track(this.reap());
  }

  private async reap(): Promise<void> {
    this.reaping = true;
    let due: number | undefined;
    try {
      // A member may have been added since the store was last asked.
      do due = await this.releaseDue();
      while (this.recheck && this.active);
      this.failing = false;
    } catch (error) {
      // Once for each outage, and not for each try.
      if (!this.failing) this.node.runtime.failures.reportThrown(error, this.node.id, 'retried');
      this.failing = true;
      due = SHARED_POLL_INTERVAL;
    }
    this.reaping = false;
    if (!this.active) return;
    if (due === undefined) this.somethingDue.clear();
    else this.somethingDue.raise(this.node.activity);
    const delay = Math.min(due ?? Infinity, this.shared ? SHARED_POLL_INTERVAL : Infinity);
    if (delay !== Infinity) this.arm(delay);
  }

  private async releaseDue(): Promise<number | undefined> {
    const pacer = new Pacer();
    while (this.active) {
      this.recheck = false;
      const due = await this.groups.nextDue();
      if (due === undefined || due > 0) return due;
      const claims = await this.groups.claimDue(CLAIMS_AT_ONCE);
      if (claims.length === 0) return 1;
      await this.release(claims);
      await pacer.check();
    }
    return undefined;
  }
}
