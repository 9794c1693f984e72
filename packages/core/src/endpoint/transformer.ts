import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { CallingEndpoint } from './calling-endpoint.js';

export class Transformer extends CallingEndpoint {
  protected proceed(result: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    return result === undefined
      ? this.fail(returnedUndefined(), payload, headers, receipt)
      : this.forwardResult(result, headers, receipt);
  }
}

export function returnedUndefined(): Fault {
  return new Fault('STEP_FAILED', 'returned undefined. Return a payload, or use filter() or handle() to end the flow.');
}
