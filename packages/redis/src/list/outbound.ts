import type { AdapterHost, MessageHandler } from '@sluice/core/adapter';
import { checkName, nameFor, type Name } from '../options.js';
import { orderedWrites } from '../ordered-writes.js';
import { RedisWritingSpec, writerOf, type WireSettings } from '../wire.js';

interface Settings<P> extends WireSettings {
  readonly queue: Name<P>;
  readonly rightPush?: boolean;
}

/** Pushes each message onto a list. */
export class RedisQueueOutboundSpec<P = unknown> extends RedisWritingSpec<P, void, Settings<P>> {
  /** Names the kind of step. */
  readonly type = 'redis:queueOutbound';

  /** The list, or a function that gives it for each message. */
  queue(queue: Name<P>): this {
    return this.with({ queue: checkName('queue', queue) });
  }

  /** With `false`, it pushes onto the right end. By default it pushes onto the left, opposite to the inbound adapter. */
  leftPush(leftPush = true): this {
    return this.with({ rightPush: !leftPush });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { connection, queue, rightPush } = this.settings;
    const { link } = await host.connect(connection);
    const write = writerOf<P>(this.settings, host);
    return orderedWrites(async (payload, headers) => {
      const item = write(payload, headers);
      const list = await nameFor('The queue', queue, payload, headers);
      return () => link.call(rightPush ? 'rpush' : 'lpush', [list, item]);
    });
  }
}
