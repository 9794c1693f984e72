import type { ChannelInterceptor } from '../channel/definition.js';
import type { HandlerDefinition } from '../endpoint/handler.js';
import type { SourceDefinition, SourceOptions } from '../endpoint/source/contract.js';
import type { ChannelDefinition } from '../flow/definition.js';
import type { MessagingError } from '../message/errors.js';
import type { Message, MessageFunction } from '../message/message.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import type { ChannelMessageStore } from '../store/channel-message-store.js';
import { check } from '../util/check.js';
import { channelOf, type Branch } from './references.js';
import { Spec } from './spec.js';
import type { ChannelRef, Emits, Handles, SubFlow } from './types.js';

/** A channel for payloads of type `T`. It is identified by its name, else by this very object. */
export class ChannelSpec<T = unknown, S extends object = object> extends Spec<S> {
  /** Exists only in the type. */
  declare readonly '~accepts': (payload: T) => void;
  /** Exists only in the type. */
  declare readonly '~carries': T;
  /** The channel's name, if it has one. */
  readonly name: string | undefined;
  /** @internal */
  protected readonly options!: ChannelDefinition;

  constructor(name: string | undefined, settings: S) {
    super(settings);
    this.name = name === undefined ? undefined : check.text("A channel's name", name);
  }

  /** @internal */
  get definition(): ChannelDefinition {
    return this.options;
  }

  /** Adds interceptors, which see each message that is sent to the channel. */
  interceptor(...interceptors: readonly ChannelInterceptor<T>[]): this {
    return this.define({
      interceptors: [...(this.options?.interceptors ?? []), ...(interceptors as ChannelInterceptor[])],
    });
  }

  /** @internal */
  define(changes: Partial<ChannelDefinition>): this {
    return this.copy({ options: { ...this.options, ...changes } });
  }
}

/** Gives each message to one subscriber, in the sender's own call. */
export class DirectChannelSpec<T = unknown> extends ChannelSpec<T> {
  /** Whether a message that one subscriber fails is given to the next. The default is true. */
  failover(failover = true): this {
    return this.define({ failover });
  }
}

/** Gives each message to every subscriber, in turn. */
export class PublishSubscribeChannelSpec<T = unknown> extends ChannelSpec<T> {
  /** Numbers the copies as a sequence, for an aggregator. */
  applySequence(applySequence = true): this {
    return this.define({ applySequence });
  }

  /** Logs a subscriber's failure and goes on to the next, where by default it fails the message. */
  ignoreFailures(ignoreFailures = true): this {
    return this.define({ ignoreFailures });
  }

  /** A message fails if there are fewer subscribers. The default is 1; 0 lets it go unheard. */
  minSubscribers(count: number): this {
    return this.define({ minSubscribers: check.count('minSubscribers', count, 0) });
  }
}

/** A publish-subscribe channel with subscribers of its own. */
export class SubscribersSpec<P> extends PublishSubscribeChannelSpec<P> {
  /** @internal */
  readonly subscribers: readonly Branch[] = [];

  /** @internal */
  readonly failures: AnyChannelRef | undefined = undefined;

  /** Names the channel, so that other flows can subscribe too. */
  id(name: string): this {
    return this.copy({ name: check.text('id', name) });
  }

  /** Receives the failures of its subscribers, the rest of the flow included. */
  errorChannel(channel: ChannelRef<MessagingError>): this {
    return this.copy({ failures: channelOf('errorChannel', channel) });
  }

  /** Adds a subscriber. The rest of the flow, if there is any, subscribes last. */
  subscribe(flow: SubFlow<P>): this {
    return this.copy({ subscribers: [...this.subscribers, flow] });
  }
}

/** Hands each message to a consumer that runs apart from the sender. */
export class HandoffChannelSpec<T = unknown> extends ChannelSpec<T> {
  /** How many messages its consumers run at once. The default is 1, and 16 for an executor or partitioned channel. */
  concurrency(concurrency: number): this {
    return this.define({ concurrency: check.count('concurrency', concurrency) });
  }

  /** How many milliseconds a sender waits for room before its message fails. By default it waits as long as it takes. */
  sendTimeout(timeout: number): this {
    return this.define({ sendTimeout: check.duration('sendTimeout', timeout) });
  }
}

/** Holds messages until a consumer is free. */
export class BufferedChannelSpec<T = unknown> extends HandoffChannelSpec<T> {
  /** How many messages it holds before senders wait. The default is 1,024 in memory, and no limit in a durable store. */
  capacity(capacity: number): this {
    return this.define({ capacity: check.count('capacity', capacity) });
  }
}

/** Holds messages in the order in which they came. */
export class QueueChannelSpec<T = unknown> extends BufferedChannelSpec<T> {
  /** Keeps the messages in a store. With a durable one the channel needs a name. */
  messageStore(store: ChannelMessageStore): this {
    check.callback("A channel's messageStore must be a ChannelMessageStore: its openQueue", store?.openQueue);
    if (this.options.comparator !== undefined) throw new TypeError(STORED_COMPARATOR);
    return this.define({ messageStore: store });
  }
}

const STORED_COMPARATOR = 'A store orders messages by their priority header, from 0 to 9, and cannot use a comparator.';

/** Holds messages in order of their `priority` header, highest first. */
export class PriorityChannelSpec<T = unknown> extends QueueChannelSpec<T> {
  /** Orders the messages by a comparison of your own. Ties keep their order. */
  comparator(compare: (a: Message<T>, b: Message<T>) => number): this {
    if (this.options.messageStore !== undefined) throw new TypeError(STORED_COMPARATOR);
    return this.define({ comparator: check.callback('comparator', compare) as ChannelDefinition['comparator'] });
  }
}

/** Runs messages of different keys at once, and those of one key in order. */
export class PartitionedChannelSpec<T = unknown> extends BufferedChannelSpec<T> {
  /** Gives each message's key. The default is its `correlationId`. */
  partitionKey<P extends T = T>(key: MessageFunction<P, unknown>): PartitionedChannelSpec<P> {
    const partitionKey = check.callback('partitionKey', key) as ChannelDefinition['partitionKey'];
    return this.define({ partitionKey }) as unknown as PartitionedChannelSpec<P>;
  }
}

/** The two halves of a channel in a broker. Together they must carry each message whole, with its id and headers. */
export interface BrokerTransport {
  /** Writes a message, and resolves once the broker has it. */
  readonly sender: Handles<never, unknown>;
  /** Reads the messages back. It runs while the channel has subscribers, and a pollable one also serves `receive`. */
  readonly receiver: Emits<unknown>;
  /** Whether every subscriber gets each message. */
  readonly broadcast?: boolean;
}

/** The base of a channel that lies in a broker. */
export abstract class BrokerChannelSpec<T = unknown, S extends object = object> extends ChannelSpec<T, S> {
  /** Names the kind of channel in the graph, such as `'kafka:channel'`. */
  abstract readonly type: string;

  /** Called once, as the context compiles the channel. */
  protected abstract transport(): BrokerTransport;

  /** How many messages its subscribers run at once. The default is 1. */
  concurrency(concurrency: number): this {
    return this.define({ concurrency: check.count('concurrency', concurrency) });
  }

  /** @internal */
  override get definition(): ChannelDefinition {
    const transport = (): ReturnType<NonNullable<ChannelDefinition['broker']>['transport']> => {
      const { sender, receiver, broadcast } = this.transport();
      const source = receiver as unknown as SourceDefinition & { readonly endpoint: SourceOptions };
      return {
        sender: sender as unknown as HandlerDefinition,
        receiver: source,
        receiverOptions: source.endpoint,
        broadcast,
        takesOver: true,
      };
    };
    // Not enumerable, so that two equal specs of one channel do not count as a conflict.
    const broker = Object.defineProperty({ type: this.type, settings: this.settings }, 'transport', {
      value: transport,
    });
    return { ...this.options, kind: 'broker', broker: broker as unknown as ChannelDefinition['broker'] };
  }
}

/** The in-memory channels. A name lets other flows refer to the channel. */
export const MessageChannels = {
  /** Gives each message to one subscriber, in the sender's own call. */
  direct: <T = unknown>(name?: string): DirectChannelSpec<T> =>
    new DirectChannelSpec<T>(name, {}).define({ kind: 'direct' }),
  /** Gives each message to every subscriber. */
  publishSubscribe: <T = unknown>(name?: string): PublishSubscribeChannelSpec<T> =>
    new PublishSubscribeChannelSpec<T>(name, {}).define({ kind: 'publishSubscribe' }),
  /** Holds messages, first in, first out. */
  queue: <T = unknown>(name?: string): QueueChannelSpec<T> =>
    new QueueChannelSpec<T>(name, {}).define({ kind: 'queue' }),
  /** Holds messages, highest `priority` header first. */
  priority: <T = unknown>(name?: string): PriorityChannelSpec<T> =>
    new PriorityChannelSpec<T>(name, {}).define({ kind: 'priority' }),
  /** Holds nothing: a sender waits until a consumer takes its message. */
  rendezvous: <T = unknown>(name?: string): HandoffChannelSpec<T> =>
    new HandoffChannelSpec<T>(name, {}).define({ kind: 'rendezvous' }),
  /** Runs many messages at once, in no order. */
  executor: <T = unknown>(name?: string): BufferedChannelSpec<T> =>
    new BufferedChannelSpec<T>(name, {}).define({ kind: 'executor' }),
  /** Runs many keys at once, and each key's messages in order. */
  partitioned: <T = unknown>(name?: string): PartitionedChannelSpec<T> =>
    new PartitionedChannelSpec<T>(name, {}).define({ kind: 'partitioned' }),
};
