import { Fault } from '../message/errors.js';
import { withoutChannels, type MessageHeaders } from '../message/headers.js';
import { derivedId } from '../message/ids.js';
import { GenericMessage } from '../message/message.js';
import type { Receipt } from '../message/receipt.js';
import type { MessageStore, StoredMessages } from '../store/message-store.js';
import { andThen, attempt, ignore } from '../util/awaitable.js';
import { kindOf } from '../util/check.js';
import type { EndpointSetup } from './endpoint.js';
import { Transformer } from './transformer.js';

export interface ClaimCheckOptions {
  readonly timeToLive?: number;
  readonly removeMessage?: boolean;
}

/** One for all steps, because the step that checks a message out is not the one that checked it in. */
const NAMESPACE = 'claimCheck';

abstract class ClaimCheck extends Transformer {
  protected messages!: StoredMessages;

  constructor(
    setup: EndpointSetup,
    private readonly store: MessageStore,
    protected readonly claims: ClaimCheckOptions,
  ) {
    super(setup);
  }

  override async open(): Promise<void> {
    this.messages = await this.store.openMessages({ namespace: NAMESPACE, host: this.host });
  }
}

/** Stores the message, and sends on a ticket for it. */
export class ClaimCheckIn extends ClaimCheck {
  protected override call(payload: unknown, headers: MessageHeaders): unknown {
    // The way back belongs to the message that brings the ticket.
    const kept = withoutChannels(headers);
    // Not the id itself, which the message still has at its next check-in.
    const id = derivedId(headers.id, `=${this.id}`);
    return andThen(this.messages.put(new GenericMessage(payload, { ...kept, id }), this.claims.timeToLive), () => id);
  }
}

/** Exchanges a ticket for its message. The current headers win over the stored ones. */
export class ClaimCheckOut extends ClaimCheck {
  protected override call(ticket: unknown, headers: MessageHeaders, receipt: Receipt): unknown {
    if (typeof ticket !== 'string')
      throw new Fault('INVALID', `needs a ticket from claimCheckIn(), but got ${kindOf(ticket)}.`);
    return andThen(this.messages.get(ticket), (stored) => {
      if (stored === undefined) {
        throw new Fault(
          'STEP_FAILED',
          'has no message for this ticket. It was removed, has expired or is in another store.',
        );
      }
      if (this.claims.removeMessage) this.removeOnSuccess(ticket, receipt);
      return new GenericMessage(stored.payload, { ...stored.headers, ...headers });
    });
  }

  /** Not sooner, or a redelivered ticket would find nothing. */
  private removeOnSuccess(ticket: string, receipt: Receipt): void {
    receipt.root.whenSettled((failures) => {
      if (failures !== undefined) return;
      void this.activity.track(
        attempt(
          () => this.messages.remove(ticket),
          ignore,
          (error) => void this.host.report(error),
        ),
      );
    });
  }
}
