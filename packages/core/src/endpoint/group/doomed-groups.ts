import { setImmediate, setTimeout } from 'node:timers/promises';
import type { MessagingError } from '../../message/errors.js';
import type { HeldMessage } from '../../message/held-message.js';
import type { Handoff, Receipt } from '../../message/receipt.js';
import type { GraphNode } from '../../runtime/node.js';
import type { MemoryGroups } from '../../store/memory/groups.js';
import type { GroupClaim } from '../../store/message-group-store.js';

/** A search waits a millisecond for each so many held messages, so that a storm of failures costs little. */
const HELD_PER_MILLISECOND = 1000;

/**
 * Frees the deliveries that have failed elsewhere from the groups in memory. Held there, their origins would never hear
 * of the failure, and so never send the very part that the group waits for.
 */
export class DoomedGroups {
  private searching = false;

  constructor(
    private readonly node: GraphNode,
    private readonly groups: MemoryGroups,
    /** Whether each group is one sequence, which is worth nothing with a part missing. */
    private readonly areSequences: boolean,
    private readonly giveUp: (claim: GroupClaim, failure: MessagingError) => Handoff,
  ) {}

  readonly search = (): void => {
    if (this.searching || this.node.held === 0) return;
    this.searching = true;
    void this.node.activity.track(this.searchSoon());
  };

  /** A straggler may come after the search that its delivery's failure set off. */
  arrived(receipt: Receipt): void {
    if (hasFailed(receipt)) queueMicrotask(this.search);
  }

  private async searchSoon(): Promise<void> {
    const pause = this.node.held / HELD_PER_MILLISECOND;
    await (pause < 1 ? setImmediate() : setTimeout(pause));
    this.searching = false;
    for (const { key, cursor, members } of this.groups.waitingWith((member) => isDoomed(member as HeldMessage)))
      void this.node.activity.track(this.free(key, cursor, members as HeldMessage[]));
  }

  /** A group is forgotten only if nothing in it would be missed. Else its members stay, and a repeat holds them again. */
  private free(key: string, cursor: number, members: readonly HeldMessage[]): Handoff {
    const receipts = members.flatMap((member) => member.receipts);
    const isForsaken = (receipt: Receipt): boolean =>
      hasFailed(receipt) && (receipt.origin.tracked || this.areSequences);
    if (cursor === 0 && receipts.every(isForsaken))
      return this.giveUp(this.groups.seal(key)!, failureAbove(receipts[0]!)!);
    const { runtime, activity } = this.node;
    const standIn = (): Receipt => runtime.failures.orphanReceipt();
    for (const receipt of members.flatMap((member) => member.exchangeHolds(hasFailed, standIn)))
      void activity.track(receipt.conclude([failureAbove(receipt)!]));
    return undefined;
  }
}

const hasFailed = (receipt: Receipt): boolean => failureAbove(receipt) !== undefined;
const isDoomed = (member: HeldMessage): boolean => member.receipts.some(hasFailed);

function failureAbove(receipt: Receipt): MessagingError | undefined {
  for (let link: Receipt | undefined = receipt; link !== undefined; link = link.parent) {
    if (link.failures !== undefined) return link.failures.at(-1);
  }
  return undefined;
}
