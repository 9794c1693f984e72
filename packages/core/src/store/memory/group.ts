import type { Message } from '../../message/message.js';
import type { HeapEntry } from '../../util/heap.js';
import type { GroupClaim, GroupHandle } from '../message-group-store.js';
import { packIds, type FormerIds } from './closed-keys.js';

/** Up to this many members, searching them is cheaper than indexing them. */
const SEARCH_LIMIT = 8;

/** One group of the in-memory store: its members, and the state that `MemoryGroups` keeps for it. */
export class MemoryGroup implements HeapEntry {
  size = 0;
  cursor = 0;
  sealAt: number | undefined = undefined;
  reason: GroupClaim['reason'] = 'open';
  /** The current claim's, or 0. */
  token = 0;
  attempt = 0;
  deadline: number | undefined = undefined;
  idleDeadline: number | undefined = undefined;
  /** When the current lease or retry delay ends. */
  busyUntil: number | undefined = undefined;
  /** When `claimDue` should find it. */
  due = Infinity;
  heapIndex = -1;
  /** Neighbours in the list of unfinished groups, which is in order of age. */
  older: MemoryGroup | undefined = undefined;
  newer: MemoryGroup | undefined = undefined;
  /** In arrival order from position `offset`, with gaps where members were removed. */
  private members: (Message | undefined)[] = [];
  private offset = 0;
  private positions: Map<string, number> | undefined = undefined;

  constructor(
    readonly serial: number,
    readonly key: string,
    readonly created: number,
  ) {}

  add(message: Message): void {
    // An exact fit for the first member, since a delayer has a million groups of one.
    if (this.members.length === 0) this.members = [message];
    else this.members.push(message);
    this.positions?.set(message.headers.id, this.size);
    if (++this.size > SEARCH_LIMIT) this.index();
  }

  find(id: string): Message | undefined {
    if (this.positions === undefined) return this.members.find((member) => member?.headers.id === id);
    const position = this.positions.get(id);
    return position === undefined ? undefined : this.members[position - this.offset];
  }

  some(test: (member: Message) => boolean): boolean {
    return this.members.some((member) => member !== undefined && test(member));
  }

  read(from: number, to: number): Message[] {
    const range = this.members.slice(Math.max(from - this.offset, 0), Math.max(to - this.offset, 0));
    return range.includes(undefined) ? range.filter((member) => member !== undefined) : (range as Message[]);
  }

  remove(ids: readonly string[]): void {
    const positions = this.index();
    for (const id of ids) {
      const position = positions.get(id);
      if (position !== undefined) this.members[position - this.offset] = undefined;
      positions.delete(id);
    }
    // Only when half of the list is gaps, so that trimming costs constant time per member.
    const firstKept = (positions.values().next().value ?? this.size) - this.offset;
    if (firstKept * 2 < this.members.length) return;
    this.members = this.members.slice(firstKept);
    this.offset += firstKept;
  }

  /** Lets go of the members, and gives their ids. */
  empty(): FormerIds {
    const ids = this.positions ?? packIds(this.members.map((member) => member!.headers.id));
    this.members = [];
    return ids;
  }

  private index(): Map<string, number> {
    return (this.positions ??= new Map(this.members.map((member, position) => [member!.headers.id, position])));
  }
}

/** A group as it was at one moment. It serves both as a handle and as a claim. */
export class GroupSnapshot implements GroupHandle, GroupClaim {
  readonly size: number;
  readonly cursor: number;
  readonly token: number;
  readonly attempt: number;
  readonly reason: GroupClaim['reason'];

  constructor(readonly group: MemoryGroup) {
    this.size = group.size;
    this.cursor = group.cursor;
    this.token = group.token;
    this.attempt = group.attempt;
    this.reason = group.reason;
  }

  get id(): string {
    return String(this.group.serial);
  }

  get key(): string {
    return this.group.key;
  }
}
