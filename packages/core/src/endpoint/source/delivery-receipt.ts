import type { MessageHeaders } from '../../message/headers.js';
import { GenericMessage } from '../../message/message.js';
import { Receipt, type Handoff, type Origin, type Outcome } from '../../message/receipt.js';
import { DEFAULT_REPLY_TIMEOUT } from '../../runtime/request.js';
import { attempt, ignore } from '../../util/awaitable.js';
import type { Delivery } from './contract.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** The receipt of one try of a delivery. For a gateway it also carries the reply, and waits until that is sent. */
export class DeliveryReceipt extends Receipt {
  private replied = false;
  private replyAddress: string | undefined = undefined;
  private awaitsStoredReply: (() => void) | undefined = undefined;

  constructor(
    readonly source: SourceEndpoint,
    private readonly delivery: Delivery,
    private readonly onSettled: (outcome: Outcome) => void,
  ) {
    super(delivery.held?.receipt);
  }

  override get origin(): Origin {
    const { attachment } = this.delivery;
    return (
      this.parent?.origin ?? (attachment === undefined ? this.source.origin : { ...this.source.origin, attachment })
    );
  }

  override get awaitsReply(): boolean {
    return this.delivery.reply !== undefined;
  }

  /** Gives a request the header by which its reply can come back from beyond a store. */
  address(headers: MessageHeaders): MessageHeaders {
    const { replies } = this.source.runtime;
    if (this.delivery.reply === undefined || !replies.byHeader) return headers;
    replies.register((this.replyAddress = replies.newAddress()), this);
    return { ...headers, replyChannel: this.replyAddress };
  }

  override reply(payload: unknown, headers: MessageHeaders): boolean {
    const { delivery, source } = this;
    if (this.parent !== undefined) return this.parent.reply(payload, headers);
    if (delivery.reply === undefined)
      return source.options.readsChannel === true && source.runtime.replies.deliver(payload, headers);
    if (this.replied) return false;
    this.replied = true;
    this.retain();
    const fail = (thrown: unknown): undefined =>
      void this.fail(source.failure(thrown, [new GenericMessage(payload, headers)]));
    void source.activity.track(this.releaseAfter(attempt(() => delivery.reply!(payload, headers), ignore, fail)));
    this.awaitsStoredReply?.();
    return true;
  }

  override stored(): void {
    super.stored();
    if (this.replyAddress === undefined || this.replied || this.awaitsStoredReply !== undefined) return;
    const { scheduler } = this.source.runtime;
    const stopWaiting = (): void => {
      scheduler.cancel(timer);
      this.awaitsStoredReply = ignore;
      void this.release();
    };
    const timer = scheduler.after(this.delivery.replyTimeout ?? DEFAULT_REPLY_TIMEOUT, stopWaiting);
    this.awaitsStoredReply = stopWaiting;
    this.retain();
  }

  /** It returns no hand-off: a queue's consumer that releases it last must not wait for a retry through its own queue. */
  protected override settle(): Handoff {
    if (this.replyAddress !== undefined) this.source.runtime.replies.unregister(this.replyAddress);
    void this.parent?.release();
    this.onSettled(this.failures);
    return undefined;
  }
}
