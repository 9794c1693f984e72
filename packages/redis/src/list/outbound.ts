import type { MessageHeaders } from '@sluice/core';
import type { AdapterHost, MessageHandler } from '@sluice/core/adapter';
import { checkName, nameFor, type Name } from '../options.js';
import { PIPELINE, RedisOutboundSpec, writerOf, type WireSettings } from '../wire.js';

interface Settings<P> extends WireSettings {
  readonly queue: Name<P>;
  readonly rightPush?: boolean;
}

/** Pushes each message onto a list. */
export class RedisQueueOutboundSpec<P = unknown> extends RedisOutboundSpec<P, void, Settings<P>> {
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
    const handle = async (payload: P, headers: MessageHeaders): Promise<void> => {
      await link.call(rightPush ? 'rpush' : 'lpush', [
        nameFor('The queue', queue, payload, headers),
        write(payload, headers),
      ]);
    };
    return { handle, pipeline: PIPELINE };
  }
}
