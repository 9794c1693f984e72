import { Deque } from '../../util/deque.js';

const DEFAULT_CAPACITY = 10_000;
const SEPARATOR = '\0';

/** The ids of a finished group's members. A few are kept as one string, which the collector moves far faster than a list. */
export type FormerIds = string | { has(id: string): boolean };

export function packIds(ids: readonly string[]): FormerIds {
  return ids.some((id) => id.includes(SEPARATOR)) ? new Set(ids) : ids.join(SEPARATOR);
}

export function isAmong(id: string, ids: FormerIds): boolean {
  return typeof ids === 'string' ? ids.split(SEPARATOR).includes(id) : ids.has(id);
}

/** The keys whose groups have finished. The oldest opens again when there are too many, or when its time is up. */
export class ClosedKeys {
  private readonly members = new Map<string, FormerIds>();
  private readonly oldestFirst = new Deque<string>();
  private readonly reopenings = new Deque<number>();

  constructor(
    private readonly now: () => number,
    private readonly capacity = DEFAULT_CAPACITY,
    private readonly retention?: number,
  ) {}

  get(key: string): FormerIds | undefined {
    this.reopenExpired();
    return this.members.get(key);
  }

  add(key: string, ids: FormerIds): void {
    this.members.set(key, ids);
    this.oldestFirst.push(key);
    if (this.retention !== undefined) this.reopenings.push(this.now() + this.retention);
    if (this.oldestFirst.size > this.capacity) this.reopenOldest();
  }

  private reopenExpired(): void {
    while (this.reopenings.size > 0 && this.reopenings.peek()! <= this.now()) this.reopenOldest();
  }

  private reopenOldest(): void {
    this.members.delete(this.oldestFirst.shift()!);
    this.reopenings.shift();
  }
}
