import { setImmediate } from 'node:timers/promises';
import type { Message } from '../../message/message.js';
import type { Handoff, Outcome, Receipt } from '../../message/receipt.js';
import type { GroupClaim } from '../../store/message-group-store.js';
import { attempt } from '../../util/awaitable.js';
import type { EndpointSetup } from '../endpoint.js';
import { Aggregator, type AggregatorOptions } from './aggregator.js';
import type { Joined } from './group-endpoint.js';

const ONE_BATCH = (): string => 'batch';

/** An aggregator whose groups are whatever comes next, and that sends a short one rather than keep it. */
export class Batch extends Aggregator {
  override readonly awaitsEndOfInput = true;
  protected override readonly releasesInOrder = true;
  /** The id of each key's unfinished batch. */
  private readonly filling = new Map<string, string>();

  constructor(setup: EndpointSetup, options: AggregatorOptions) {
    super(setup, {
      correlationStrategy: ONE_BATCH,
      ...options,
      sendPartialResultOnExpiry: true,
      expireGroupsUponCompletion: true,
    });
    const release = this.onJoined;
    this.onJoined = (joined: Joined): Handoff => {
      this.filling.set(joined.group.key, joined.group.id);
      if (this.awaited && this.host.stopping.aborted) this.stop();
      return release(joined);
    };
  }

  /** A drain flushes once nothing runs, which never happens while a step waits for this very batch. */
  override stop(): void {
    super.stop();
    if (this.awaited) void this.activity.track(setImmediate().then(() => void this.flush()));
  }

  override get canFlush(): boolean {
    return this.filling.size > 0;
  }

  override flush(): boolean {
    const keys = [...this.filling.keys()];
    this.filling.clear();
    for (const key of keys) {
      const sealing = attempt(
        () => this.groups.seal(key),
        (claim) => claim && this.release(claim),
        (thrown) => void this.storeFailed(thrown),
      );
      void this.activity.track(sealing);
    }
    return keys.length > 0;
  }

  protected override emitAs(
    timedOut: boolean,
    claim: GroupClaim,
    members: readonly Message[],
    receipt: Receipt,
  ): Handoff {
    if (this.filling.get(claim.key) === claim.id) this.filling.delete(claim.key);
    return super.emitAs(timedOut, claim, members, receipt);
  }

  /** A batch counts what it has, whatever was left out on the way. */
  override skip(): undefined {}

  protected override emitNothing(): undefined {}

  protected override giveUp(claim: GroupClaim, outcome: Outcome): Handoff {
    this.filling.delete(claim.key);
    return super.giveUp(claim, outcome);
  }

  protected override isSequence(): boolean {
    return false;
  }
}
