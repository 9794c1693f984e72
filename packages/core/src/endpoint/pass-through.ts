import type { MessageHeaders } from '../message/headers.js';
import { derivedId } from '../message/ids.js';
import { after, aside, Receipt, type Handoff, type Origin } from '../message/receipt.js';
import { UNWIRED } from '../runtime/link.js';
import type { LogLevel } from '../runtime/logger.js';
import { GraphNode } from '../runtime/node.js';
import { CallingEndpoint } from './calling-endpoint.js';
import { Endpoint } from './endpoint.js';

export class Bridge extends Endpoint {
  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    return this.forward(payload, headers, receipt);
  }
}

/** The bridge at the start of a flow. Its error channel serves all the steps after it, as a gateway's does. */
export class Entrance extends Bridge {
  override accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (!(this.errorChannel instanceof GraphNode)) return super.accept(payload, headers, receipt);
    const scope = new ErrorScope(receipt, this.errorChannel.id);
    return scope.releaseAfter(super.accept(payload, headers, scope));
  }
}

class ErrorScope extends Receipt {
  constructor(
    override readonly parent: Receipt,
    private readonly errorChannel: string,
  ) {
    super(parent);
  }

  override get origin(): Origin {
    return { ...this.parent.origin, errorChannel: this.errorChannel };
  }
}

/** Logs the text that its callback gives. */
export class LogStep extends CallingEndpoint {
  level: LogLevel = 'info';

  protected proceed(entry: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const fields = { step: this.id, messageId: headers.id };
    try {
      if (typeof entry === 'object' && entry !== null)
        this.runtime.stepLogger[this.level]({ ...fields, data: entry }, this.id);
      else this.runtime.stepLogger[this.level](fields, String(entry));
    } catch (thrown) {
      return this.fail(thrown, payload, headers, receipt);
    }
    return this.forward(payload, headers, receipt);
  }
}

/** Copies the messages that its callback selects to a side branch, which the delivery also waits for. */
export class WireTap extends CallingEndpoint {
  tap = UNWIRED;

  protected proceed(selected: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (!selected) return this.forward(payload, headers, receipt);
    const failuresBefore = receipt.failures?.length;
    const tapped = aside(this.tap, payload, { ...headers, id: derivedId(headers.id, `~${this.id}`) }, receipt);
    return after(tapped, () =>
      receipt.failures?.length === failuresBefore ? this.forward(payload, headers, receipt) : undefined,
    );
  }
}
