import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';

/** Stands in for a stage until the compiler has wired the real one. */
export const UNWIRED: Stage = {
  accept() {
    throw new Error('A step was left unwired. This is a bug in Sluice.');
  },
};

/** One of several ways out of a node. It counts its own traffic for the graph. */
export class Link implements Stage {
  next = UNWIRED;
  sent = 0;

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.sent++;
    return this.next.accept(payload, headers, receipt);
  }
}
