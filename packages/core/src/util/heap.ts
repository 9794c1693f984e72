/** Something that knows its place in a heap, so that it can be removed in logarithmic time. -1 means not in one. */
export interface HeapEntry {
  heapIndex: number;
}

/** A binary heap whose top is the entry that `precedes` all others. */
export class Heap<T extends HeapEntry> {
  private readonly entries: T[] = [];

  constructor(private readonly precedes: (a: T, b: T) => boolean) {}

  get size(): number {
    return this.entries.length;
  }

  peek(): T | undefined {
    return this.entries.length > 0 ? this.entries[0] : undefined;
  }

  push(entry: T): void {
    entry.heapIndex = this.entries.push(entry) - 1;
    this.rise(entry);
  }

  shift(): T | undefined {
    const top = this.peek();
    if (top !== undefined) this.remove(top);
    return top;
  }

  remove(entry: T): void {
    const index = entry.heapIndex;
    if (index < 0) return;
    entry.heapIndex = -1;
    const last = this.entries.pop() as T;
    if (last === entry) return;
    last.heapIndex = index;
    this.entries[index] = last;
    this.rise(last);
    this.sink(last);
  }

  private rise(entry: T): void {
    while (entry.heapIndex > 0) {
      const parent = this.entries[(entry.heapIndex - 1) >> 1] as T;
      if (!this.precedes(entry, parent)) return;
      this.swap(entry, parent);
    }
  }

  private sink(entry: T): void {
    const { entries } = this;
    for (let left = entry.heapIndex * 2 + 1; left < entries.length; left = entry.heapIndex * 2 + 1) {
      let child = entries[left] as T;
      if (left + 1 < entries.length && this.precedes(entries[left + 1] as T, child)) child = entries[left + 1] as T;
      if (!this.precedes(child, entry)) return;
      this.swap(entry, child);
    }
  }

  private swap(a: T, b: T): void {
    const index = a.heapIndex;
    a.heapIndex = b.heapIndex;
    b.heapIndex = index;
    this.entries[a.heapIndex] = a;
    this.entries[index] = b;
  }
}
