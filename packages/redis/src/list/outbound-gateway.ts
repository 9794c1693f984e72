import { ReplyTimeoutError, type Message, type MessageHeaders } from '@sluice/core';
import { textOf, Wire, type AdapterHost, type Deserializer, type MessageHandler } from '@sluice/core/adapter';
import { checkFinite, refusal } from '../options.js';
import { deserializing, readerOf, RedisWritingSpec, writerOf, type WireSettings } from '../wire.js';
import { Requester } from './requester.js';

interface Settings extends WireSettings {
  readonly queue: string;
  readonly replyTimeout?: number;
}

const DEFAULT_REPLY_TIMEOUT = 30_000;

/** Sends each message as a request over a list, and gives the reply. */
export class RedisQueueOutboundGatewaySpec<P = unknown, R = string> extends RedisWritingSpec<P, R, Settings> {
  /** Names the kind of step. */
  readonly type = 'redis:queueOutboundGateway';

  /** How many milliseconds to wait for a reply. The request expires then too. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: checkFinite('replyTimeout', timeout) });
  }

  /** Parses each reply as JSON. The type is not checked. */
  json<T = unknown>(): RedisQueueOutboundGatewaySpec<P, T> {
    return this.retyped(deserializing(Wire.json));
  }

  /** Leaves each reply as bytes. */
  bytes(): RedisQueueOutboundGatewaySpec<P, Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each reply into a payload. */
  deserializer<T>(deserializer: Deserializer<T>): RedisQueueOutboundGatewaySpec<P, Awaited<T>> {
    return this.retyped(deserializing(deserializer));
  }

  /** Sends whole messages, and reads whole replies with payloads of type `T`, like `extractPayload(false)`. */
  expectMessage<T = unknown>(expect = true): RedisQueueOutboundGatewaySpec<P, T> {
    return this.retyped({ wholeMessages: expect });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, R>> {
    const { connection, queue, replyTimeout = DEFAULT_REPLY_TIMEOUT } = this.settings;
    const session = await host.connect(connection);
    const requester = new Requester(host, session, await session.openLink(), queue);
    const [write, read] = [writerOf<P>(this.settings, host), readerOf<R>(this.settings, host)];
    const handle = async (payload: P, headers: MessageHeaders): Promise<R | Message<R>> => {
      const reply = await requester.request(write(payload, headers), replyTimeout);
      if (reply === undefined) {
        const text = `got no reply from the queue ${queue} within ${replyTimeout} ms.`;
        throw new ReplyTimeoutError(text, { step: host.id, code: 'REPLY_TIMEOUT' });
      }
      try {
        return await read(reply);
      } catch (cause) {
        throw refusal(`The reply from the queue ${queue} is unreadable: ${textOf(cause)}`);
      }
    };
    return { handle };
  }
}
