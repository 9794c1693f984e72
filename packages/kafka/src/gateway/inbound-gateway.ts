import type { MessageHeaders } from '@sluice/core';
import { check, Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { checkTopic, configured, refusal } from '../checks.js';
import { KafkaConsumerSpec } from '../consumer/consumer-spec.js';
import type { ListenerOptions } from '../consumer/options.js';
import { openSource } from '../consumer/source.js';
import type { KafkaOutboundSpec } from '../producer/outbound-spec.js';
import type { Serializer } from '../producer/record-builder.js';
import { Sender } from '../producer/sender.js';
import type { ConsumerRecord } from '../record.js';
import { replyAddressing } from './convention.js';

export interface InboundGatewayOptions extends ListenerOptions {
  readonly replies: KafkaOutboundSpec;
  readonly replyTimeout: number;
  readonly defaultReplyTopic?: string;
}

/** Takes requests, whose values have type `V`, and writes the flow's result to the topic that each one names. */
export class KafkaInboundGatewaySpec<V = string> extends KafkaConsumerSpec<V, InboundGatewayOptions> {
  readonly type = 'kafka:inboundGateway';

  /** Reads requests as JSON. The type is not checked: follow with `validate` for that. */
  json<T = unknown>(): KafkaInboundGatewaySpec<T> {
    return this.decodedBy(Wire.json);
  }

  /** Leaves requests as bytes. */
  bytes(): KafkaInboundGatewaySpec<Buffer> {
    return this.decodedBy(Wire.bytes);
  }

  /** Reads requests with a function of your own, which may be async. */
  deserializer<T>(deserializer: Deserializer<T>): KafkaInboundGatewaySpec<Awaited<T>> {
    return this.decodedBy(deserializer);
  }

  /** Gives each reply's bytes. */
  serializer<R>(serializer: Serializer<R>): this {
    return this.configureKafkaTemplate((replies) => replies.serializer(serializer as never));
  }

  /** Sets how replies are written: their key, headers, compression and the like. */
  configureKafkaTemplate(configure: (replies: KafkaOutboundSpec) => KafkaOutboundSpec): this {
    return this.with({ replies: configured('configureKafkaTemplate', this.settings.replies, configure) });
  }

  /** Where a reply goes if its request names no topic. Without it, such a request fails. */
  defaultReplyTopic(topic: string): this {
    return this.with({ defaultReplyTopic: checkTopic('defaultReplyTopic', topic) });
  }

  /** A reply that takes the flow more milliseconds is not sent, and its request fails. By default there is no limit. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }

  async open(host: SourceHost<V>): Promise<MessageSource<V>> {
    const { replies, replyTimeout, defaultReplyTopic } = this.settings;
    // Each reply's addressing replaces this topic.
    const sender = await Sender.open(host, replies.topic('replies').options);
    const replierFor = (request: ConsumerRecord) => {
      const deadline = host.now() + replyTimeout;
      return (payload: unknown, headers: MessageHeaders, attachment: unknown) => {
        if (host.now() > deadline) throw refusal(`The reply came after the replyTimeout of ${replyTimeout} ms.`);
        return sender.send(
          payload,
          headers,
          { tracked: true, attachment },
          replyAddressing(request, defaultReplyTopic),
        );
      };
    };
    return openSource(host, this.settings, {
      replierFor,
      replyTimeout: Number.isFinite(replyTimeout) ? replyTimeout : undefined,
    });
  }
}
