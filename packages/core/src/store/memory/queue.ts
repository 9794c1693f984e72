import type { Message } from '../../message/message.js';
import { Heap, type HeapEntry } from '../../util/heap.js';
import type { MessageQueue, QueueClaim } from '../channel-message-store.js';

interface Entry extends HeapEntry {
  readonly message: Message;
  readonly priority: number;
  readonly order: number;
  /** The current claim's, or 0 while the message is free. */
  token: number;
  attempt: number;
  leasedUntil: number;
}

export class MemoryQueue implements MessageQueue {
  private readonly entries = new Map<string, Entry>();
  private readonly free = new Heap<Entry>((a, b) => (b.priority - a.priority || a.order - b.order) < 0);
  private readonly leased = new Heap<Entry>((a, b) => a.leasedUntil < b.leasedUntil);
  private counter = 0;

  constructor(
    private readonly now: () => number,
    readonly leaseTime: number,
  ) {}

  offer(message: Message, priority: number, capacity: number): 'added' | 'duplicate' | 'full' {
    if (this.entries.has(message.headers.id)) return 'duplicate';
    if (this.entries.size >= capacity) return 'full';
    const entry = { message, priority, order: ++this.counter, token: 0, attempt: 0, leasedUntil: 0, heapIndex: -1 };
    this.entries.set(message.headers.id, entry);
    this.free.push(entry);
    return 'added';
  }

  claim(limit: number): QueueClaim[] {
    const now = this.now();
    while ((this.leased.peek()?.leasedUntil ?? Infinity) <= now) this.makeFree(this.leased.shift()!);
    const claims: QueueClaim[] = [];
    while (claims.length < limit && this.free.size > 0) {
      const entry = this.free.shift()!;
      entry.token = ++this.counter;
      this.extend(entry);
      claims.push({ message: entry.message, token: entry.token, attempt: ++entry.attempt });
    }
    return claims;
  }

  renew(claim: QueueClaim): boolean {
    return this.unlease(claim, (entry) => this.extend(entry));
  }

  complete(claim: QueueClaim): boolean {
    return this.unlease(claim, (entry) => this.entries.delete(entry.message.headers.id));
  }

  release(claim: QueueClaim): boolean {
    return this.unlease(claim, (entry) => {
      entry.attempt--;
      this.makeFree(entry);
    });
  }

  /** Nobody could look at it here, and its origin has been told of the failure. */
  park(claim: QueueClaim): boolean {
    return this.complete(claim);
  }

  size(): number {
    return this.entries.size;
  }

  private unlease(claim: QueueClaim, then: (entry: Entry) => void): boolean {
    const entry = this.entries.get(claim.message.headers.id);
    if (entry?.token !== claim.token) return false;
    this.leased.remove(entry);
    then(entry);
    return true;
  }

  private extend(entry: Entry): void {
    entry.leasedUntil = this.now() + this.leaseTime;
    this.leased.push(entry);
  }

  private makeFree(entry: Entry): void {
    entry.token = 0;
    this.free.push(entry);
  }
}
