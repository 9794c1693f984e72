/** Something that knows its neighbours in a chain. */
export interface Chained<T> {
  older: T | undefined;
  newer: T | undefined;
}

/**
 * Entries in order of age, any of which leaves in constant time. A `Set` that entries pass through quickly would keep
 * them alive in its discarded tables, and the collector would move them all to the old generation.
 */
export class Chain<T extends Chained<T>> {
  size = 0;
  private oldest: T | undefined = undefined;
  private newest: T | undefined = undefined;

  add(entry: T): void {
    entry.older = this.newest;
    if (this.newest === undefined) this.oldest = entry;
    else this.newest.newer = entry;
    this.newest = entry;
    this.size++;
  }

  remove(entry: T): void {
    const { older, newer } = entry;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
    entry.older = entry.newer = undefined;
    this.size--;
  }

  /** A copy, oldest first. */
  first(limit = Infinity): T[] {
    const entries: T[] = [];
    for (let entry = this.oldest; entry !== undefined && entries.length < limit; entry = entry.newer)
      entries.push(entry);
    return entries;
  }
}
