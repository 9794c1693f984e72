import type { MessageHeaders, ValueOrFunction } from '@sluice/core';
import {
  check,
  evaluate,
  HandlerSpec,
  permanent,
  textOf,
  Wire,
  withHeaders,
  type AdapterHost,
  type Deserializer,
  type MessageHandler,
} from '@sluice/core/adapter';
import { DEFAULT_SEND_TIMEOUT, type JmsConnection } from './broker.js';
import { contentOf, type Conversion, type JmsSerializer } from './conversion.js';
import { checkTarget, qualified } from './destination.js';
import { ALL_HEADERS, headerTestOf, toMessageHeaders } from './headers.js';
import { Requester } from './requester.js';
import type { OutgoingFrame } from './stomp/frame.js';

interface SenderSettings extends Conversion {
  readonly connection: JmsConnection;
  readonly destination?: ValueOrFunction<never, string>;
  readonly pubSubDomain?: boolean;
  readonly sendTimeout?: number;
  readonly replyDestination?: string;
  readonly replyPubSubDomain?: boolean;
  readonly correlationKey?: string;
  readonly replyTimeout?: number;
}

/** How many sends may await their receipts at once. */
const PIPELINE = 256;
const DEFAULT_REPLY_TIMEOUT = 30_000;

/** The options of both outbound specs. */
export abstract class JmsSenderSpec<P, Out> extends HandlerSpec<P, Out, SenderSettings> {
  /** The queue to send to, or the topic after `pubSubDomain()`. */
  destination(name: ValueOrFunction<P, string>): this {
    return this.with({ destination: typeof name === 'function' ? name : checkTarget('destination', name) });
  }

  /** Takes the destination for a topic. */
  pubSubDomain(pubSubDomain = true): this {
    return this.with({ pubSubDomain });
  }

  /** With `false`, messages do not survive a restart of the broker. */
  deliveryPersistent(persistent = true): this {
    return this.with({ persistent });
  }

  /** `JMSPriority`, from 0 to 9. The default is the `priority` header, else 4. */
  priority(priority: ValueOrFunction<P, number | undefined>): this {
    return this.with({ priority: typeof priority === 'number' ? check.count('priority', priority, 0) : priority });
  }

  /** How many milliseconds the broker keeps a message. By default, and with 0, it does not expire. */
  timeToLive(timeToLive: ValueOrFunction<P, number | undefined>): this {
    return this.with({
      timeToLive: typeof timeToLive === 'number' ? check.duration('timeToLive', timeToLive) : timeToLive,
    });
  }

  /** Makes bodies with a function. By default strings and bytes go as they are, and anything else as JSON text. */
  serializer(serializer: JmsSerializer<P>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** Which headers become properties, and a reply's properties headers. `*` stands for any characters. The default is all. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.with({ isMapped: headerTestOf(patterns) });
  }

  /** How long to wait for the broker's receipt, a reconnection included. The default is 30,000. */
  sendTimeout(timeout: number): this {
    return this.with({ sendTimeout: check.duration('sendTimeout', timeout) });
  }

  /** @internal Gives what makes each message's frame. */
  protected framer(): (payload: P, headers: MessageHeaders) => Promise<OutgoingFrame> {
    const { destination, pubSubDomain } = this.settings;
    if (destination === undefined) throw new TypeError('It has no destination. Set destination().');
    return async (payload, headers) => {
      const name = checkTarget('destination', await evaluate(destination, payload as never, headers));
      const content = await contentOf(payload, headers, this.settings);
      return { body: content.body, headers: { ...content.headers, destination: qualified(name, pubSubDomain) } };
    };
  }
}

/** Sends each message to a queue or topic. It settles on the broker's receipt. */
export class JmsOutboundSpec<P = unknown> extends JmsSenderSpec<P, void> {
  readonly type = 'jms:outbound';

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { connection, sendTimeout = DEFAULT_SEND_TIMEOUT } = this.settings;
    const frameOf = this.framer();
    const broker = await host.connect(connection.shared);
    let previous: Promise<unknown> = Promise.resolve();
    return {
      pipeline: PIPELINE,
      handle(payload, headers) {
        // Frames are made in turn, so that a slow function for one cannot let the next overtake it.
        const framed = previous.then(() => frameOf(payload, headers));
        previous = framed.catch(() => undefined);
        return framed.then((frame) => broker.send(frame, sendTimeout));
      },
    };
  }
}

/** Sends each message as a request, and goes on with the reply. */
export class JmsOutboundGatewaySpec<P = unknown, Reply = string> extends JmsSenderSpec<P, Reply> {
  readonly type = 'jms:outboundGateway';

  /** Spring's name for a gateway's `destination`. */
  requestDestination(name: ValueOrFunction<P, string>): this {
    return this.destination(name);
  }

  /** Spring's name for a gateway's `pubSubDomain`. */
  requestPubSubDomain(pubSubDomain = true): this {
    return this.pubSubDomain(pubSubDomain);
  }

  /** A queue for the replies, which gateways may share. Unlike the default, a temporary one, it outlasts a reconnection. */
  replyDestination(name: string): this {
    return this.with({ replyDestination: checkTarget('replyDestination', name) });
  }

  /** Takes the reply destination for a topic. */
  replyPubSubDomain(replyPubSubDomain = true): this {
    return this.with({ replyPubSubDomain });
  }

  /** The property that the responder copies from request to reply. The default is `JMSCorrelationID`. */
  correlationKey(property: string): this {
    if (!/^[A-Za-z_$][\w$]*$/.test(check.text('correlationKey', property)))
      throw new TypeError('correlationKey must be a JMS property name: letters, digits, _ and $.');
    return this.with({ correlationKey: property === 'JMSCorrelationID' ? undefined : property });
  }

  /** How long to wait for the reply, from the broker's receipt of the request. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }

  /** Spring's name for `replyTimeout`. */
  receiveTimeout(timeout: number): this {
    return this.replyTimeout(timeout);
  }

  /** Parses replies as JSON. The type is not checked. */
  json<T = unknown>(): JmsOutboundGatewaySpec<P, T> {
    return this.retyped({ deserializer: Wire.json });
  }

  /** Leaves replies as bytes. */
  bytes(): JmsOutboundGatewaySpec<P, Buffer> {
    return this.retyped({ deserializer: Wire.bytes });
  }

  /** Makes payloads of replies with a function. */
  deserializer<T>(deserializer: Deserializer<T>): JmsOutboundGatewaySpec<P, Awaited<T>> {
    return this.retyped({ deserializer: check.callback('deserializer', deserializer) });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, Reply>> {
    const { connection, replyDestination, replyPubSubDomain, correlationKey } = this.settings;
    const { deserializer = Wire.text, isMapped = ALL_HEADERS } = this.settings;
    const frameOf = this.framer();
    const requester = new Requester(host, await host.connect(connection.shared), {
      destination: replyDestination && qualified(replyDestination, replyPubSubDomain),
      correlationKey,
      sendTimeout: this.settings.sendTimeout ?? DEFAULT_SEND_TIMEOUT,
      replyTimeout: this.settings.replyTimeout ?? DEFAULT_REPLY_TIMEOUT,
    });
    await requester.listen();
    return {
      async handle(payload, headers) {
        const reply = await requester.request(await frameOf(payload, headers));
        const added = Object.entries(toMessageHeaders(reply.headers, isMapped)).filter(
          ([name]) => !OWN_HEADERS.has(name),
        );
        try {
          return withHeaders((await deserializer(reply.body)) as Reply, Object.fromEntries(added));
        } catch (cause) {
          throw permanent(new Error(`The reply cannot be read: ${textOf(cause)}`, { cause }));
        }
      },
    };
  }
}

/** These tie a message to its own requester or sequence, so a reply does not change them. */
const OWN_HEADERS = new Set([
  'jms_correlationId',
  'jms_replyTo',
  'correlationId',
  'sequenceNumber',
  'sequenceSize',
  'priority',
]);
