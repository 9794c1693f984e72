import { Handover } from '../util/handover.js';

/** A payload on its way out of a flow. */
export interface Outgoing {
  readonly payload: unknown;
  /** Called when it is taken, and gives what to call when the reader is done with it or has left. */
  taken(): (processed: boolean) => void;
}

/** The reading end of `toAsyncIterable()`. A payload counts as processed when the reader asks for the next. */
export class OutletPort extends Handover<Outgoing> {
  hasReader = false;

  async *read(): AsyncGenerator<unknown, void> {
    if (this.hasReader)
      throw new Error("A flow's toAsyncIterable() has one reader. Use a publishSubscribeChannel for more.");
    this.hasReader = true;
    let finish: ((processed: boolean) => void) | undefined;
    const accept = (outgoing: Outgoing): Outgoing => ((finish = outgoing.taken()), outgoing);
    try {
      for (let outgoing = await this.take(accept); outgoing !== undefined; outgoing = await this.take(accept)) {
        yield outgoing.payload;
        finish?.(true);
        finish = undefined;
      }
    } finally {
      // A loop that breaks looks the same from here as one that throws, so its last message is not acknowledged.
      finish?.(false);
      this.close();
    }
  }
}
