import { setImmediate, setTimeout } from 'node:timers/promises';
import type { MessagingError } from '../../message/errors.js';
import { HeldMessage } from '../../message/held-message.js';
import type { Message } from '../../message/message.js';
import { inTurn, type Handoff, type Receipt } from '../../message/receipt.js';
import type { GraphNode } from '../../runtime/node.js';
import type { MemoryGroups } from '../../store/memory/groups.js';
import type { GroupClaim } from '../../store/message-group-store.js';

/** A search waits a millisecond for each so many held messages, so that a storm of failures costs little. */
const HELD_PER_MILLISECOND = 1000;

/**
 * Finds the groups in memory whose members all belong to deliveries that have failed elsewhere. Such a group keeps its
 * origin from hearing of the failure, and so from sending the very part that it waits for.
 */
export class DoomedGroups {
  private searching = false;

  constructor(
    private readonly node: GraphNode,
    private readonly groups: MemoryGroups,
    private readonly giveUp: (claim: GroupClaim, failure: MessagingError) => Handoff,
  ) {}

  readonly search = (): void => {
    if (this.searching || this.node.held === 0) return;
    this.searching = true;
    void this.node.activity.track(this.searchSoon());
  };

  /** A straggler may come after the search that its delivery's failure set off. */
  arrived(receipt: Receipt): void {
    if (failureAbove(receipt) !== undefined) queueMicrotask(this.search);
  }

  private async searchSoon(): Promise<void> {
    const pause = this.node.held / HELD_PER_MILLISECOND;
    await (pause < 1 ? setImmediate() : setTimeout(pause));
    this.searching = false;
    await inTurn(this.groups.sealWhereAll(isDoomed), (claim) =>
      this.giveUp(claim, failureAbove((this.groups.read(claim, 0)[0] as HeldMessage).receipt)!),
    );
  }
}

function isDoomed(member: Message): boolean {
  return member instanceof HeldMessage && member.receipts.every((receipt) => failureAbove(receipt) !== undefined);
}

function failureAbove(receipt: Receipt): MessagingError | undefined {
  for (let link: Receipt | undefined = receipt; link !== undefined; link = link.parent) {
    if (link.failures !== undefined) return link.failures.at(-1);
  }
  return undefined;
}
