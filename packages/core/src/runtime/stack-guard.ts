import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';

/** The compiler puts a guard after this many steps in a row. */
export const STEPS_PER_GUARD = 32;
const MAX_DEPTH = 32;

/** Not per context, because the call stack is not either. */
let depth = 0;

/** Calls the stage, on a fresh stack if a long flow or a loop of channels has made this one deep. */
export function guarded(stage: Stage, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
  if (depth >= MAX_DEPTH) return Promise.resolve().then(() => guarded(stage, payload, headers, receipt));
  depth++;
  try {
    return stage.accept(payload, headers, receipt);
  } finally {
    depth--;
  }
}
