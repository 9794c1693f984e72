import { Heap, type HeapEntry } from '../../util/heap.js';

interface Entry<V> extends HeapEntry {
  readonly key: string;
  readonly value: V;
  readonly expires: number;
}

/** A map whose entries may have a time to live. It needs no timer: each access sweeps out what has expired. */
export class ExpiringMap<V> {
  private readonly entries = new Map<string, Entry<V>>();
  private readonly byExpiry = new Heap<Entry<V>>((a, b) => a.expires < b.expires);

  constructor(private readonly now: () => number) {}

  get(key: string): V | undefined {
    this.sweep();
    return this.entries.get(key)?.value;
  }

  set(key: string, value: V, ttl = Infinity): void {
    this.delete(key);
    const entry: Entry<V> = { key, value, expires: this.now() + ttl, heapIndex: -1 };
    this.entries.set(key, entry);
    if (ttl !== Infinity) this.byExpiry.push(entry);
  }

  delete(key: string): boolean {
    this.sweep();
    const entry = this.entries.get(key);
    if (entry !== undefined) this.byExpiry.remove(entry);
    return this.entries.delete(key);
  }

  private sweep(): void {
    if (this.byExpiry.size === 0) return;
    const now = this.now();
    while ((this.byExpiry.peek()?.expires ?? Infinity) <= now) this.entries.delete(this.byExpiry.shift()!.key);
  }
}
