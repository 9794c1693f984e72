import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { branch, WatchedReceipt, type Handoff, type Receipt } from '../message/receipt.js';
import type { Channel, Dispatcher, Subscription } from './channel.js';

/** Gives each message to one subscriber, in the sender's own call. Subscribers take turns. */
export class DirectDispatcher implements Dispatcher {
  private turn = 0;

  constructor(private readonly channel: Channel) {}

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const { channel } = this;
    const { subscribers } = channel;
    if (subscribers.length === 0) return channel.fail(noSubscriber(), payload, headers, receipt);
    channel.sent++;
    if (subscribers.length === 1) return subscribers[0]!.accept(payload, headers, receipt);
    const first = this.turn++ % subscribers.length;
    if (channel.options.failover === false) return subscribers[first]!.accept(payload, headers, receipt);
    return this.failOver([...subscribers.slice(first), ...subscribers.slice(0, first)], payload, headers, receipt);
  }

  private failOver(
    [first, ...rest]: Subscription[],
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
  ): Handoff {
    if (rest.length === 0) return first!.accept(payload, headers, receipt);
    const attempt = new WatchedReceipt(receipt, (failures) => {
      if (failures === undefined || failures[0]!.code === 'STOPPED') return receipt.conclude(failures);
      this.channel.runtime.failures.reportAll(failures, 'retried');
      return receipt.releaseAfter(this.failOver(rest, payload, headers, receipt));
    });
    return branch(first!, payload, headers, attempt);
  }
}

export function noSubscriber(): Fault {
  return new Fault('UNROUTABLE', 'has no running subscriber. Start the step that reads it, or deploy a flow from it.');
}

/** Drops every message, on purpose. */
export function dropping(channel: Channel): Dispatcher {
  return { accept: (_payload, _headers, receipt) => void receipt.endedAt(channel.id) };
}
