import { ConfigurationError } from '@sluice/core';
import { check, Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { RedisConsumerSpec } from '../consumer/consumer-spec.js';
import { LeasedSource } from '../consumer/leased-source.js';
import { checkNames } from '../options.js';
import { deserializing } from '../wire.js';
import { StreamBacklog, type StreamSettings } from './backlog.js';

/** Reads a stream as one consumer of a group. */
export class RedisStreamInboundSpec<P = string> extends RedisConsumerSpec<P, StreamSettings> {
  /** Names the kind of source. */
  readonly type = 'redis:streamInbound';

  /** The consumer group. Its consumers share the entries, and each group gets them all. It is required. */
  group(name: string): this {
    return this.with({ group: check.text('group', name) });
  }

  /** A name that no other running consumer has. Restarted under it, a consumer gets its entries back at once. */
  consumer(name: string): this {
    return this.with({ consumer: check.text('consumer', name) });
  }

  /** After which entry a new group starts: an entry id, `'$'` for the stream's end, or `'0'`, the default. */
  readOffset(offset: string): this {
    if (!/^(?:\$|\d+(?:-\d+)?)$/.test(check.text('readOffset', offset)))
      throw new TypeError("readOffset must be '0', '$' or an entry id such as '1700000000000-0'.");
    return this.with({ readOffset: offset });
  }

  /** With `false`, a missing group fails the start. By default the group and the stream are created. */
  createConsumerGroup(create = true): this {
    return this.with({ createConsumerGroup: create });
  }

  /** Deletes entries once every group of the stream has acknowledged them. */
  trimAcknowledged(trim = true): this {
    return this.with({ trimAcknowledged: trim });
  }

  /** Which of an entry's headers to take, by patterns with `*`. The default is all that are not reserved. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.with({ mappedHeaders: checkNames('mappedHeaders', patterns) });
  }

  /** The field that holds the payload, `payload` by default. An entry without it is read as the JSON of all its fields. */
  payloadField(name: string): this {
    return this.with({ payloadField: check.text('payloadField', name) });
  }

  /** Gives all of each entry's fields as the payload. */
  fields(): RedisStreamInboundSpec<Record<string, string>> {
    return this.retyped({ allFields: true });
  }

  /** Parses each payload as JSON. The type is not checked. */
  json<T = unknown>(): RedisStreamInboundSpec<T> {
    return this.retyped({ ...deserializing(Wire.json), allFields: false });
  }

  /** Leaves each payload as bytes. */
  bytes(): RedisStreamInboundSpec<Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each payload's bytes into a value. An entry for which it throws is dead-lettered at once. */
  deserializer<T>(deserializer: Deserializer<T>): RedisStreamInboundSpec<Awaited<T>> {
    return this.retyped({ ...deserializing(deserializer), allFields: false });
  }

  /** Reads whole messages with payloads of type `T`, like `extractPayload(false)`. */
  expectMessage<T = unknown>(expect = true): RedisStreamInboundSpec<T> {
    return this.retyped({ wholeMessages: expect, allFields: false });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const { settings } = this;
    const { group } = settings;
    if (group === undefined) throw new ConfigurationError([`'${host.id}' needs a consumer group. Add .group('name').`]);
    const session = await host.connect(settings.connection);
    return new LeasedSource(host, session, new StreamBacklog(host, session.link, { ...settings, group }), settings);
  }
}
