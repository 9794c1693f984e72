import { ConfigurationError } from '@sluice/core';
import { check, Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { checkNames } from '../options.js';
import { deserializing, readerOf, RedisReadingSpec, type WireSettings } from '../wire.js';
import { Subscriber, type BufferLimits } from './subscriber.js';
import type { Interest } from './subscriptions.js';

/** Subscribes to topics and patterns. */
export class RedisInboundSpec<P = string> extends RedisReadingSpec<P, WireSettings & Interest & BufferLimits> {
  /** Names the kind of source. */
  readonly type = 'redis:inbound';

  /** Adds topics. */
  topics(...topics: readonly string[]): this {
    return this.with({ topics: [...this.settings.topics, ...checkNames('topics', topics)] });
  }

  /** Adds patterns in Redis's glob syntax, such as `orders.*`. A message comes once for each that it matches. */
  topicPatterns(...patterns: readonly string[]): this {
    return this.with({ patterns: [...this.settings.patterns, ...checkNames('topicPatterns', patterns)] });
  }

  /** How many messages may wait for a busy flow. Later ones are dropped and reported. The default is 10,000. */
  bufferSize(size: number): this {
    return this.with({ bufferSize: check.count('bufferSize', size) });
  }

  /** The same limit in bytes. The default is 64 MiB. */
  bufferBytes(bytes: number): this {
    return this.with({ bufferBytes: check.count('bufferBytes', bytes) });
  }

  /** Parses each message as JSON. The type is not checked. */
  json<T = unknown>(): RedisInboundSpec<T> {
    return this.retyped(deserializing(Wire.json));
  }

  /** Leaves each message as bytes. */
  bytes(): RedisInboundSpec<Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each message's bytes into a payload. */
  deserializer<T>(deserializer: Deserializer<T>): RedisInboundSpec<Awaited<T>> {
    return this.retyped(deserializing(deserializer));
  }

  /** Reads whole messages with payloads of type `T`, like `extractPayload(false)`. */
  expectMessage<T = unknown>(expect = true): RedisInboundSpec<T> {
    return this.retyped({ wholeMessages: expect });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const { settings } = this;
    if (settings.topics.length + settings.patterns.length === 0)
      throw new ConfigurationError([`'${host.id}' has nothing to subscribe to. Add topics() or topicPatterns().`]);
    const { subscriptions } = await host.connect(settings.connection);
    return new Subscriber(host, subscriptions, settings, readerOf(settings, host));
  }
}
