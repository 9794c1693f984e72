import { stoppedFault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { Endpoint, type EndpointSetup } from './endpoint.js';
import type { OutletPort } from './outlet-port.js';

/** Ends a flow in an async iterable. */
export class Outlet extends Endpoint {
  override readonly awaitsEndOfInput = true;
  private warned = false;

  constructor(
    setup: EndpointSetup,
    private readonly port: OutletPort,
  ) {
    super(setup);
  }

  async accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Promise<void> {
    this.received++;
    const taken = (): ((processed: boolean) => void) => {
      this.sent++;
      this.activity.begin();
      receipt.retain();
      return (processed) => {
        receipt.endedAt(this.id);
        void this.activity.track(receipt.conclude(processed ? undefined : [this.abandonment()]));
        this.activity.end();
      };
    };
    if (!(await this.port.offer({ payload, taken }))) await this.refuse(payload, headers, receipt);
  }

  override stop(): void {
    if (!this.port.hasReader) this.port.close();
  }

  override endInput(): boolean {
    this.port.end();
    return false;
  }

  override abandon(): void {
    super.abandon();
    this.port.close();
  }

  private refuse(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const { tracked, repeatable } = receipt.origin;
    // A reader that leaves is the usual way to end an iterable. Any other sender would not know why it is stuck.
    if (!this.warned && (repeatable || !tracked)) {
      this.warned = true;
      this.host.logger.warn({ step: this.id }, `Nobody reads '${this.id}' any more, so it refuses its messages.`);
    }
    return this.fail(stoppedFault(), payload, headers, receipt);
  }
}
