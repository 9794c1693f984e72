import type { Message } from '../../message/message.js';
import type { GroupClaim, MessageGroups } from '../../store/message-group-store.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import { BoundedMap } from '../../util/bounded-map.js';

const INDEXED_GROUPS = 10_000;

/** The members of a sequence that can leave it now. */
export interface Run {
  /** The unbroken run after the cursor. */
  readonly next: readonly Message[];
  /** Those whose number another message has had. */
  readonly passed: readonly Message[];
}

interface Index {
  readonly groupId: string;
  readonly waiting: Map<number, Message>;
  size: number;
  cursor: number;
}

/** Indexes waiting members by number, so that finding a run reads only those that are new. */
export class Runs {
  private readonly indexes = new BoundedMap<string, Index>(INDEXED_GROUPS);

  take(claim: GroupClaim, groups: MessageGroups): Awaitable<Run> {
    const known = this.indexes.get(claim.key);
    // A cursor that another process has moved makes the index stale.
    const isCurrent = known?.groupId === claim.id && known.cursor === claim.cursor;
    const index = isCurrent
      ? known
      : { groupId: claim.id, waiting: new Map<number, Message>(), size: 0, cursor: claim.cursor };
    this.indexes.set(claim.key, index);
    return andThen(groups.read(claim, index.size), (members) => {
      const { waiting } = index;
      const [next, passed]: [Message[], Message[]] = [[], []];
      for (const member of members) {
        const number = member.headers.sequenceNumber!;
        if (number <= claim.cursor || waiting.has(number)) passed.push(member);
        else waiting.set(number, member);
      }
      index.size = claim.size;
      while (waiting.has(index.cursor + 1)) {
        next.push(waiting.get(++index.cursor)!);
        waiting.delete(index.cursor);
      }
      return { next, passed };
    });
  }

  forget(key: string): void {
    this.indexes.delete(key);
  }
}
