import type { Snapshot } from '../src/snapshot.js';

const KEPT = 60_000;
const RATE_WINDOW = 4500;

/** Reads one counter from a snapshot. */
export type Counter = (snapshot: Snapshot) => number;

/** The last minute's snapshots of one shape, from which rates are worked out. */
export class History {
  private snapshots: Snapshot[] = [];

  add(snapshot: Snapshot): void {
    // A clock that has gone back belongs to a new process.
    this.snapshots = this.snapshots.filter(
      ({ shape, time }) => shape === snapshot.shape && time < snapshot.time && time > snapshot.time - KEPT,
    );
    this.snapshots.push(snapshot);
  }

  /** Per second, over the last few seconds. */
  rate(counter: Counter): number {
    const last = this.snapshots.at(-1)!;
    const first = this.snapshots.findLast(({ time }) => time <= last.time - RATE_WINDOW) ?? this.snapshots[0]!;
    return rateBetween(first, last, counter);
  }

  /** The rate between each snapshot and the next. */
  rates(counter: Counter): number[] {
    return this.snapshots.slice(1).map((snapshot, index) => rateBetween(this.snapshots[index]!, snapshot, counter));
  }
}

function rateBetween(first: Snapshot, last: Snapshot, counter: Counter): number {
  return first === last ? 0 : (Math.max(counter(last) - counter(first), 0) * 1000) / (last.time - first.time);
}
