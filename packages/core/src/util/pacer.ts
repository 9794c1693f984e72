const SLICE_MS = 4;
const MAX_STRIDE = 64;

/**
 * Keeps a synchronous loop from starving timers and I/O. Reading the time costs more than a step does, so it is read
 * less often while it stands still, and after every item once it moves.
 */
export class Pacer {
  /** Items left until the next `check`. The loop counts this down itself. */
  countdown = 1;
  private stride = 1;
  private lastRead = Date.now();
  private sliceStart = this.lastRead;

  /** Returns a promise to wait for when the event loop is owed a turn. */
  check(): Promise<void> | undefined {
    const now = Date.now();
    this.countdown = this.stride = now === this.lastRead ? Math.min(this.stride * 2, MAX_STRIDE) : 1;
    this.lastRead = now;
    // The absolute value, because the system clock can be set back.
    if (Math.abs(now - this.sliceStart) < SLICE_MS) return undefined;
    return new Promise((resolve) => {
      setImmediate(() => {
        this.sliceStart = this.lastRead = Date.now();
        resolve();
      });
    });
  }

  /** Counts one item, and checks when it is time to. */
  tick(): Promise<void> | undefined {
    return --this.countdown > 0 ? undefined : this.check();
  }
}
