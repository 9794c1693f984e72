import { check, Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { RedisConsumerSpec } from '../consumer/consumer-spec.js';
import { LeasedSource } from '../consumer/leased-source.js';
import { checkFinite } from '../options.js';
import { deserializing, type Serializer } from '../wire.js';
import { RequestBacklog, type GatewaySettings } from './request-backlog.js';

/** Takes requests from a list, and answers each with its flow's result. */
export class RedisQueueInboundGatewaySpec<P = string> extends RedisConsumerSpec<P, GatewaySettings> {
  /** Names the kind of source. */
  readonly type = 'redis:queueInboundGateway';

  /** How many milliseconds a reply waits in Redis for its requester. The default is 60,000. */
  replyTimeToLive(timeToLive: number): this {
    return this.with({ replyTimeToLive: checkFinite('replyTimeToLive', timeToLive) });
  }

  /** How many milliseconds to wait for a reply that has to come back from beyond a durable store. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: checkFinite('replyTimeout', timeout) });
  }

  /** Turns each reply into text or bytes. By default those stay as they are, and anything else becomes JSON. */
  serializer<Reply>(serializer: Serializer<Reply>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** Parses each request as JSON. The type is not checked. */
  json<T = unknown>(): RedisQueueInboundGatewaySpec<T> {
    return this.retyped(deserializing(Wire.json));
  }

  /** Leaves each request as bytes. */
  bytes(): RedisQueueInboundGatewaySpec<Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each request into a payload. A request for which it throws is dead-lettered at once. */
  deserializer<T>(deserializer: Deserializer<T>): RedisQueueInboundGatewaySpec<Awaited<T>> {
    return this.retyped(deserializing(deserializer));
  }

  /** Reads whole messages with payloads of type `T`, and replies with whole messages, like `extractPayload(false)`. */
  expectMessage<T = unknown>(expect = true): RedisQueueInboundGatewaySpec<T> {
    return this.retyped({ wholeMessages: expect });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const session = await host.connect(this.settings.connection);
    return new LeasedSource(host, session, new RequestBacklog(host, session.link, this.settings), this.settings);
  }
}
