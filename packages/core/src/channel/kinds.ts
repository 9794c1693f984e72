import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { Message } from '../message/message.js';
import { andThen } from '../util/awaitable.js';
import { FifoBacklog, PartitionedBacklog, PriorityBacklog, type Backlog } from './backlog.js';
import type { Channel, Dispatcher } from './channel.js';
import { DEFAULT_CAPACITY } from './definition.js';
import { DirectDispatcher, dropping } from './direct.js';
import { broadcasting } from './publish-subscribe.js';
import { QueueDispatcher, type QueueShape } from './queue.js';

const DEFAULT_WORKERS = 16;

/** The in-memory kinds of channel. */
export const CHANNEL_KINDS = {
  direct: (channel) => new DirectDispatcher(channel),
  publishSubscribe: broadcasting,
  null: dropping,
  queue: (channel) => queue(channel, new FifoBacklog()),
  priority: (channel) => queue(channel, new PriorityBacklog(safeComparator(channel))),
  rendezvous: (channel) => queue(channel, new FifoBacklog(), { capacity: 0 }),
  executor: (channel) => queue(channel, new FifoBacklog(), { concurrency: DEFAULT_WORKERS }),
  partitioned: (channel) =>
    queue(channel, new PartitionedBacklog(), { concurrency: DEFAULT_WORKERS, keyOf: partitionKey(channel) }),
} satisfies Record<string, (channel: Channel) => Dispatcher>;

export type ChannelKind = keyof typeof CHANNEL_KINDS;

function queue(channel: Channel, backlog: Backlog, defaults: Partial<QueueShape> = {}): Dispatcher {
  const { capacity = defaults.capacity ?? DEFAULT_CAPACITY, concurrency = defaults.concurrency ?? 1 } = channel.options;
  return new QueueDispatcher(channel, { ...defaults, backlog, capacity, concurrency });
}

function partitionKey({ options, runtime }: Channel): QueueShape['keyOf'] {
  const { partitionKey = (_payload: unknown, headers: MessageHeaders): unknown => headers.correlationId } = options;
  return (payload, headers) =>
    andThen(partitionKey(payload, headers), (key) => {
      if (key === undefined || key === null) {
        throw new Fault(
          'UNROUTABLE',
          'got a message with no partition key. Set partitionKey, or a correlationId header.',
        );
      }
      return typeof key === 'object' ? runtime.codec.encodeValue(key) : key;
    });
}

/** A comparator that throws must not leave the heap half sorted, so such a pair counts as a tie. */
function safeComparator(channel: Channel): ((a: Message, b: Message) => number) | undefined {
  const { comparator } = channel.options;
  if (comparator === undefined) return undefined;
  return (a, b) => {
    try {
      return comparator(a, b);
    } catch (thrown) {
      channel.runtime.failures.report(channel.failure(thrown, [a, b]), 'unhandled');
      return 0;
    }
  };
}
