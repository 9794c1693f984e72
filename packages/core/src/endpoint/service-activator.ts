import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { Signal } from '../util/signal.js';
import { CallingEndpoint } from './calling-endpoint.js';

/** Calls a function, and forwards its result if it has one. */
export class ServiceActivator extends CallingEndpoint {
  protected proceed(result: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    return result === undefined ? this.end(payload, headers, receipt) : this.forwardResult(result, headers, receipt);
  }
}

/** Runs an adapter's handler. Behind a tracked receipt, it lets the source go on while a write awaits confirmation. */
export class OutboundEndpoint extends ServiceActivator {
  private unconfirmed = 0;
  private readonly confirmed = new Signal();

  override get held(): number {
    return this.unconfirmed;
  }

  override accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const pipeline = this.handler?.pipeline;
    const handoff = super.accept(payload, headers, receipt);
    if (handoff === undefined || pipeline === undefined || !receipt.origin.tracked) return handoff;
    receipt.retain();
    for (const observer of this.observers) observer.continues?.(headers, handoff);
    this.unconfirmed++;
    const confirm = (): Handoff => {
      this.unconfirmed--;
      this.confirmed.notify();
      return receipt.release();
    };
    void this.activity.track(handoff.then(confirm));
    return this.unconfirmed < pipeline ? undefined : this.confirmed.until(() => this.unconfirmed < pipeline);
  }
}
