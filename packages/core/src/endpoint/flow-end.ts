import { Fault } from '../message/errors.js';
import { withoutHeader, type MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import type { GraphNode } from '../runtime/node.js';
import { isReplyAddress } from '../runtime/replies.js';

/** What follows a flow's last step: the channel that the message names, else whoever waits for a reply. */
export class FlowEnd implements Stage {
  constructor(
    private readonly last: GraphNode,
    /** Whether a result that nobody wants may be dropped, as a handler's may. */
    private readonly mayDrop: boolean,
  ) {}

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const name = headers.replyChannel;
    if (typeof name === 'string' && !isReplyAddress(name)) return this.toChannel(name, payload, headers, receipt);
    if (receipt.reply(payload, headers)) return undefined;
    if (this.mayDrop) return void receipt.endedAt(this.last.id);
    const text = 'has a result, and nobody is waiting for it. End the flow with handle(), channel() or nullChannel().';
    return this.last.fail(new Fault('NO_DESTINATION', text), payload, headers, receipt);
  }

  private toChannel(name: string, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const { channels } = this.last.runtime;
    const channel = channels.find(name);
    if (channel !== undefined) return channel.accept(payload, withoutHeader(headers, 'replyChannel'), receipt);
    return this.last.fail(new Fault('UNROUTABLE', channels.describeMissing(name)), payload, headers, receipt);
  }
}
