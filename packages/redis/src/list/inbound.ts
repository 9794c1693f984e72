import { Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { RedisConsumerSpec } from '../consumer/consumer-spec.js';
import { LeasedSource } from '../consumer/leased-source.js';
import { deserializing } from '../wire.js';
import { ListBacklog, type ListSettings } from './backlog.js';

/** Takes items from a list, and keeps each in Redis until its message has settled. */
export class RedisQueueInboundSpec<P = string> extends RedisConsumerSpec<P, ListSettings> {
  /** Names the kind of source. */
  readonly type = 'redis:queueInbound';

  /** With `false`, it takes from the left end. By default it takes from the right, opposite to the outbound adapter. */
  rightPop(rightPop = true): this {
    return this.with({ leftPop: !rightPop });
  }

  /** Parses each item as JSON. The type is not checked. */
  json<T = unknown>(): RedisQueueInboundSpec<T> {
    return this.retyped(deserializing(Wire.json));
  }

  /** Leaves each item as bytes. */
  bytes(): RedisQueueInboundSpec<Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each item into a payload. An item for which it throws is dead-lettered at once. */
  deserializer<T>(deserializer: Deserializer<T>): RedisQueueInboundSpec<Awaited<T>> {
    return this.retyped(deserializing(deserializer));
  }

  /** Reads whole messages with payloads of type `T`, like `extractPayload(false)`. */
  expectMessage<T = unknown>(expect = true): RedisQueueInboundSpec<T> {
    return this.retyped({ wholeMessages: expect });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const session = await host.connect(this.settings.connection);
    return new LeasedSource(host, session, new ListBacklog(host, session.link, this.settings), this.settings);
  }
}
