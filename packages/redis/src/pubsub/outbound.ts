import { ConfigurationError } from '@sluice/core';
import type { AdapterHost, MessageHandler } from '@sluice/core/adapter';
import { checkName, nameFor, type Name } from '../options.js';
import { orderedWrites } from '../ordered-writes.js';
import { RedisWritingSpec, writerOf, type WireSettings } from '../wire.js';

interface Settings<P> extends WireSettings {
  readonly topic?: Name<P>;
}

/** Publishes each message to whoever is subscribed to its topic at that moment. */
export class RedisOutboundSpec<P = unknown> extends RedisWritingSpec<P, void, Settings<P>> {
  /** Names the kind of step. */
  readonly type = 'redis:outbound';

  /** The topic, or a function that gives it for each message. */
  topic(topic: Name<P>): this {
    return this.with({ topic: checkName('topic', topic) });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { connection, topic } = this.settings;
    if (topic === undefined) throw new ConfigurationError([`'${host.id}' needs a topic. Add .topic('name').`]);
    const { link } = await host.connect(connection);
    const write = writerOf<P>(this.settings, host);
    return orderedWrites(async (payload, headers) => {
      const data = write(payload, headers);
      const name = await nameFor('The topic', topic, payload, headers);
      return () => link.call('publish', [name, data]);
    });
  }
}
