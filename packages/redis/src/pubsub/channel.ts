import { BrokerChannelSpec, check, type BrokerTransport } from '@sluice/core/adapter';
import type { RedisConnection } from '../connection/connection.js';
import { RedisInboundSpec } from './inbound.js';
import { RedisOutboundSpec } from './outbound.js';
import type { BufferLimits } from './subscriber.js';

interface Settings extends BufferLimits {
  readonly connection: RedisConnection;
  readonly topic: string;
}

/** A channel whose messages go through a Redis topic, whole, to its subscribers in every process. */
export class RedisPublishSubscribeChannelSpec<T = unknown> extends BrokerChannelSpec<T, Settings> {
  /** Names the kind of channel. */
  readonly type = 'redis:publishSubscribeChannel';

  /** The topic. The default is the channel's name. */
  topicName(topic: string): this {
    return this.with({ topic: check.text('topicName', topic) });
  }

  /** How many messages may wait for busy subscribers. Later ones are dropped and reported. The default is 10,000. */
  bufferSize(size: number): this {
    return this.with({ bufferSize: check.count('bufferSize', size) });
  }

  /** The same limit in bytes. The default is 64 MiB. */
  bufferBytes(bytes: number): this {
    return this.with({ bufferBytes: check.count('bufferBytes', bytes) });
  }

  /** A publisher and a subscriber of whole messages. */
  protected transport(): BrokerTransport {
    const settings = { ...this.settings, wholeMessages: true, trustedHeaders: ['*'] };
    return {
      sender: new RedisOutboundSpec(settings),
      receiver: new RedisInboundSpec({ ...settings, topics: [settings.topic], patterns: [] }),
      broadcast: true,
    };
  }
}
