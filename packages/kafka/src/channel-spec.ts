import { randomUUID } from 'node:crypto';
import type { MessageHeaders } from '@sluice/core';
import { BrokerChannelSpec, type BrokerTransport } from '@sluice/core/adapter';
import { checkTopic, configured } from './checks.js';
import type { KafkaConnection } from './connection.js';
import type { KafkaConsumerSpec } from './consumer/consumer-spec.js';
import { KafkaInboundSpec, KafkaMessageDrivenSpec } from './consumer/inbound-specs.js';
import { listenerDefaults } from './consumer/options.js';
import { springHeaderMapper } from './header-mapper.js';
import { KafkaOutboundSpec, senderDefaults } from './producer/outbound-spec.js';
import { ignore } from './waiting.js';

type ChannelKind = 'channel' | 'publishSubscribeChannel' | 'pollableChannel';

export interface ChannelOptions {
  readonly kind: ChannelKind;
  readonly sender: KafkaOutboundSpec<never>;
  readonly receiver: KafkaConsumerSpec<never>;
}

/** The parts of a split share a partition, so that they reach one process, in order. */
const sequenceKey = (_: never, headers: MessageHeaders): unknown =>
  headers.sequenceDetails?.[0]?.[0] ?? headers.correlationId;
const TRACING_ONLY = springHeaderMapper([]);

/** A channel whose messages lie in a topic, each with its id and headers. */
export class KafkaChannelSpec<T = unknown> extends BrokerChannelSpec<T, ChannelOptions> {
  /** Names the kind of channel in the graph. */
  get type(): string {
    return `kafka:${this.settings.kind}`;
  }

  /** @internal */
  static of<T>(kind: ChannelKind, connection: KafkaConnection, topic: string, name = topic): KafkaChannelSpec<T> {
    const broadcast = kind === 'publishSubscribeChannel';
    const Receiver = kind === 'pollableChannel' ? KafkaInboundSpec<never> : KafkaMessageDrivenSpec<never>;
    const sender = new KafkaOutboundSpec<never>({
      ...senderDefaults(connection),
      topic: checkTopic("A channel's topic", topic),
      // The headers that steer an outbound adapter are meant for one further on.
      messageKey: sequenceKey,
      partitionId: ignore,
      timestamp: ignore,
      headerMapper: TRACING_ONLY,
      wholeMessages: true,
    });
    const receiver = new Receiver({
      ...listenerDefaults(connection, [topic]),
      ownMessages: true,
      groupId: broadcast ? undefined : topic,
      fromBeginning: !broadcast,
    });
    return new KafkaChannelSpec<T>(name, { kind, sender, receiver });
  }

  /** The consumer group. The default is the topic's name, and for publish-subscribe a new group at each start. */
  groupId(groupId: string): this {
    return this.configureListenerContainer((receiver) => receiver.groupId(groupId));
  }

  /** Whether a new group starts at the oldest message. The default is true, but false for publish-subscribe. */
  fromBeginning(fromBeginning = true): this {
    return this.configureListenerContainer((receiver) => receiver.fromBeginning(fromBeginning));
  }

  /** Gives each message's key. Those with one key keep their order. The default is the outermost correlation id. */
  messageKey(key: (payload: T, headers: MessageHeaders) => unknown): this {
    return this.configureKafkaTemplate((sender) => sender.messageKey(key));
  }

  /** Sets how messages are written: batching, compression and the like. */
  configureKafkaTemplate(configure: (sender: KafkaOutboundSpec<T>) => KafkaOutboundSpec<T>): this {
    return this.with({
      sender: configured('configureKafkaTemplate', this.settings.sender as never, configure) as never,
    });
  }

  /** Sets how messages are read: retries, the error channel, dead letters and the consumer's timing. */
  configureListenerContainer(configure: (receiver: KafkaConsumerSpec<T>) => KafkaConsumerSpec<T>): this {
    const receiver = configured('configureListenerContainer', this.settings.receiver as never, configure);
    return this.with({ receiver: receiver as never });
  }

  protected transport(): BrokerTransport {
    const { kind, sender, receiver } = this.settings;
    return {
      sender,
      receiver: receiver.groupId(receiver.options.groupId ?? `sluice-subscriber-${randomUUID()}`),
      broadcast: kind === 'publishSubscribeChannel',
    };
  }
}
