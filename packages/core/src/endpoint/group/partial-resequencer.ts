import type { Message } from '../../message/message.js';
import { after, inTurn, WatchedReceipt, type Handoff, type Outcome, type Receipt } from '../../message/receipt.js';
import type { Lease } from '../../runtime/lease.js';
import type { GroupClaim } from '../../store/message-group-store.js';
import { attempt } from '../../util/awaitable.js';
import { BoundedMap } from '../../util/bounded-map.js';
import type { Joined } from './group-endpoint.js';
import { GroupReceipt } from './group-receipt.js';
import { Resequencer } from './resequencer.js';
import { Runs, type Run } from './runs.js';

const REMEMBERED_IDS = 10_000;
/** Another process may hold the group for a moment without seeing a new member, so a refusal is not final. */
const SECOND_LOOKS = [50, 250, 1000];

/** Sends each message on as soon as all those before it have gone. The group's cursor is the last number sent. */
export class PartialResequencer extends Resequencer {
  private readonly runs = new Runs();
  /** Whether each recently sent message succeeded, since the store forgets the members that have left. */
  private readonly outcomes = new BoundedMap<string, boolean>(REMEMBERED_IDS);

  protected override sealAt(): undefined {
    return undefined;
  }

  protected override onJoined({ group }: Joined, { headers }: Message): Handoff {
    return headers.sequenceNumber! > group.cursor + 1 ? undefined : this.drain(group.key, 0);
  }

  protected override releaseDue(claim: GroupClaim, lease: Lease | undefined): Handoff {
    return claim.reason === 'open' ? this.releaseRun(claim, lease) : super.releaseDue(claim, lease);
  }

  protected override onSuccess(claim: GroupClaim, members: readonly Message[]): Handoff {
    this.runs.forget(claim.key);
    return super.onSuccess(claim, members);
  }

  /** A message whose number has passed is a repeat, the redelivery of a failure, or late. */
  protected override onLate(message: Message, receipt: Receipt): Handoff {
    const { timeout, groupTimeout } = this.resequencing;
    const sentElsewhere =
      this.durable && timeout === undefined && groupTimeout === undefined && receipt.origin.repeatable;
    const succeeded = this.outcomes.get(message.headers.id) ?? (sentElsewhere || undefined);
    if (succeeded === undefined) return super.onLate(message, receipt);
    return succeeded ? void receipt.endedAt(this.id) : this.sendRemembered(message, receipt);
  }

  private drain(key: string, looks: number): Handoff {
    const onRefused = (): undefined => {
      // It may have been sealed while we held it, and is then due.
      this.reaper.expect(0);
      if (this.store === undefined || looks >= SECOND_LOOKS.length) return;
      this.runtime.scheduler.after(
        SECOND_LOOKS[looks]!,
        () => void (this.abandoned || this.activity.track(this.drain(key, looks + 1))),
      );
    };
    return attempt(
      () => this.groups.lease(key),
      (claim) => (claim === undefined ? onRefused() : this.releaseRun(claim, this.keep(claim))),
      (thrown) => void this.storeFailed(thrown),
    );
  }

  private releaseRun(claim: GroupClaim, lease: Lease | undefined): Handoff {
    const onError = (thrown: unknown): undefined => {
      lease?.end();
      this.storeFailed(thrown);
    };
    const send = (run: Run): Handoff => {
      const conclude = (outcome: Outcome): Handoff => {
        lease?.end();
        if (outcome === undefined) return this.advance(claim, run);
        this.runs.forget(claim.key);
        return this.onFailure(claim, [], outcome);
      };
      return this.durable ? this.sendStored(run, conclude) : after(this.sendHeld(run), () => conclude(undefined));
    };
    return attempt(() => this.runs.take(claim, this.groups), send, onError);
  }

  /** Each keeps its own delivery open, so the cursor need not wait for them to settle. */
  private sendHeld({ next, passed }: Run): Handoff {
    const send = (member: Message, how: (member: Message, receipt: Receipt) => Handoff): Handoff => {
      const receipt = new GroupReceipt([member], this.runtime.replies, (outcome) => void this.letGo([member], outcome));
      return receipt.releaseAfter(how(member, receipt));
    };
    return after(
      inTurn(next, (member) => send(member, (message, receipt) => this.sendRemembered(message, receipt))),
      () => inTurn(passed, (member) => send(member, (message, receipt) => this.onLate(message, receipt))),
    );
  }

  private sendStored({ next }: Run, conclude: (outcome: Outcome) => Handoff): Handoff {
    const receipt = new GroupReceipt(next, this.runtime.replies, conclude);
    return receipt.releaseAfter(this.sendInOrder(next, receipt));
  }

  private sendRemembered(member: Message, parent: Receipt): Handoff {
    const { id } = member.headers;
    this.outcomes.set(id, true);
    const receipt = new WatchedReceipt(parent, (failures) => {
      if (failures !== undefined) this.outcomes.set(id, false);
      return parent.conclude(failures);
    });
    return receipt.releaseAfter(this.sendOne(member, receipt));
  }

  private advance(claim: GroupClaim, { next, passed }: Run): Handoff {
    const cursor = claim.cursor + next.length;
    const ids = [...next, ...passed].map((member) => member.headers.id);
    const isOver = next.length > 0 && cursor === next.at(-1)!.headers.sequenceSize;
    const onError = (thrown: unknown): undefined => void this.storeFailed(thrown);
    const goOn = (): Handoff => {
      if (isOver)
        return attempt(
          () => this.groups.seal(claim.key),
          (sealed) => sealed && this.release(sealed),
          onError,
        );
      return ids.length === 0 ? undefined : this.drain(claim.key, SECOND_LOOKS.length);
    };
    return attempt(() => this.groups.advance(claim, cursor, ids), goOn, onError);
  }
}
