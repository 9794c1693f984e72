import { randomUUID } from 'node:crypto';
import { ConfigurationError, ReplyTimeoutError, type Message, type MessageHeaders } from '@sluice/core';
import { check, textOf, Wire, type AdapterHost, type Deserializer, type MessageHandler } from '@sluice/core/adapter';
import { checkInt32, checkTopic, configured, refusal } from '../checks.js';
import type { KafkaMessageDrivenSpec } from '../consumer/inbound-specs.js';
import { consumerOptions } from '../consumer/options.js';
import { RecordReader } from '../consumer/record-reader.js';
import { KafkaProducerSpec } from '../producer/outbound-spec.js';
import { Sender, type SenderOptions } from '../producer/sender.js';
import type { ConsumerRecord } from '../record.js';
import { requestAddressing } from './convention.js';
import { ReplyListener } from './reply-listener.js';

export interface OutboundGatewayOptions extends SenderOptions {
  readonly replies: KafkaMessageDrivenSpec<unknown>;
  readonly replyTopics: readonly string[];
  readonly replyPartition?: number;
  readonly replyTimeout: number;
  readonly binaryCorrelation: boolean;
}

/** Writes each `P` as a request, and gives its reply, an `R`. */
export class KafkaOutboundGatewaySpec<P = unknown, R = string> extends KafkaProducerSpec<
  P,
  P,
  R,
  OutboundGatewayOptions
> {
  readonly type = 'kafka:outboundGateway';

  /** Where replies come. Of several topics, the `kafka_replyTopic` header chooses one, and otherwise it is the first. */
  replyTopic(...topics: readonly string[]): this {
    return this.with({ replyTopics: topics.map((topic) => checkTopic('replyTopic', topic)) });
  }

  /** Asks for replies in one partition. The default is the `kafka_replyPartition` header, and without that any. */
  replyPartition(partition: number): this {
    return this.with({ replyPartition: checkInt32('replyPartition', partition) });
  }

  /** How many milliseconds a request waits for its reply, once it is written. The default is 5,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }

  /** With `false`, the correlation id is a UUID's 36 characters, and not its 16 bytes. */
  binaryCorrelation(binaryCorrelation = true): this {
    return this.with({ binaryCorrelation });
  }

  /** Reads replies as JSON. The type is not checked: follow with `validate` for that. */
  json<T = unknown>(): KafkaOutboundGatewaySpec<P, T> {
    return this.deserializer(Wire.json) as KafkaOutboundGatewaySpec<P, T>;
  }

  /** Leaves replies as bytes. */
  bytes(): KafkaOutboundGatewaySpec<P, Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Reads replies with a function of your own, which may be async. */
  deserializer<T>(deserializer: Deserializer<T>): KafkaOutboundGatewaySpec<P, Awaited<T>> {
    return this.retyped({ replies: this.settings.replies.deserializer<unknown>(deserializer) });
  }

  /** Sets how replies are read: their headers, and the consumer's group and timing. */
  configureListenerContainer(
    configure: (replies: KafkaMessageDrivenSpec<unknown>) => KafkaMessageDrivenSpec<unknown>,
  ): this {
    return this.with({ replies: configured('configureListenerContainer', this.settings.replies, configure) });
  }

  async open(host: AdapterHost): Promise<MessageHandler<P, R>> {
    const { replies, replyTopics: topics, connection } = this.settings;
    if (topics.length === 0)
      throw new ConfigurationError([`'${host.id}' needs a topic for its replies. Add replyTopic('name').`]);
    // In a group of its own, each running gateway sees every reply.
    const options = { groupId: `sluice-replies-${randomUUID()}`, ...replies.options, topics };
    const sender = await Sender.open(host, this.settings);
    const listener = new ReplyListener(host, await host.connect(connection.shared), consumerOptions(host.id, options));
    const reader = new RecordReader(options, host);
    await listener.start();
    return {
      handle: async (payload, headers, { tracked }) => {
        const reply = await this.exchange(host, sender, listener, payload, headers, tracked);
        try {
          return (reply && (await reader.read(reply))) as Message<R>;
        } catch (cause) {
          throw refusal(`The reply cannot be decoded: ${textOf(cause)}`, cause);
        }
      },
    };
  }

  /** Gives nothing if the request could not be written, and the failure channel took that. */
  private async exchange(
    host: AdapterHost,
    sender: Sender,
    listener: ReplyListener,
    payload: P,
    headers: MessageHeaders,
    tracked: boolean,
  ): Promise<ConsumerRecord | undefined> {
    const {
      replyTopics,
      replyPartition = headers.kafka_replyPartition,
      replyTimeout,
      binaryCorrelation,
    } = this.settings;
    const topic = headers.kafka_replyTopic ?? replyTopics[0]!;
    if (!replyTopics.includes(topic))
      throw refusal("The kafka_replyTopic header names none of the gateway's reply topics.");
    const uuid = randomUUID();
    const correlationId = binaryCorrelation ? Buffer.from(uuid.replaceAll('-', ''), 'hex') : Buffer.from(uuid);
    const answered = new AbortController();
    let reply: ConsumerRecord | undefined;
    const forget = listener.expect(correlationId, (record) => ((reply ??= record), answered.abort()));
    try {
      // Outside its source's transaction, in which the request would not be seen until its reply had come.
      const addressing = requestAddressing(correlationId, topic, replyPartition);
      if ((await sender.send(payload, headers, { tracked }, addressing)) === false) return undefined;
      if (reply === undefined) await host.sleep(replyTimeout, answered.signal);
    } finally {
      forget();
    }
    if (reply !== undefined) return reply;
    throw new ReplyTimeoutError(`got no reply on '${topic}' within ${replyTimeout} ms.`, {
      step: host.id,
      code: 'REPLY_TIMEOUT',
    });
  }
}
