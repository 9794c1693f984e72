import { Fault } from '../message/errors.js';
import type { Channel, Dispatcher } from './channel.js';
import { fanOut } from './fan-out.js';

/** Gives each message to every subscriber, in the order in which they subscribed. */
export function broadcasting(channel: Channel): Dispatcher {
  const { minSubscribers = 1 } = channel.options;
  return {
    accept(payload, headers, receipt) {
      const { subscribers } = channel;
      if (subscribers.length < minSubscribers) {
        const text = `has ${subscribers.length} running subscribers and needs ${minSubscribers}. Add one, or lower minSubscribers.`;
        return channel.fail(new Fault('UNROUTABLE', text), payload, headers, receipt);
      }
      if (subscribers.length === 0) receipt.endedAt(channel.id);
      return fanOut(channel, channel.options, subscribers, payload, headers, receipt);
    },
  };
}
