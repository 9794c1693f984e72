import { isUtf8 } from 'node:buffer';
import type { MessageHeaders, MessagingError } from '@sluice/core';
import {
  check,
  InboundSpec,
  permanent,
  Wire,
  type Delivery,
  type Deserializer,
  type MessageSource,
  type SourceHost,
} from '@sluice/core/adapter';
import { DEFAULT_SEND_TIMEOUT, type Broker, type JmsConnection } from './broker.js';
import { Consumer } from './consumer.js';
import { contentOf, type Conversion, type JmsSerializer } from './conversion.js';
import { checkTarget, deadLetterQueueOf, isTemporary, isTopic, qualified } from './destination.js';
import { ALL_HEADERS, headerTestOf, propertiesOf, toMessageHeaders } from './headers.js';
import type { IncomingFrame, OutgoingFrame } from './stomp/frame.js';

interface ListenerSettings extends Conversion {
  readonly connection: JmsConnection;
  readonly destination?: string;
  readonly pubSubDomain?: boolean;
  readonly selector?: string;
  readonly subscriptionName?: string;
  readonly prefetch?: number;
  readonly deadLetterDestination?: string | false;
  readonly sendTimeout?: number;
  readonly defaultReplyDestination?: string;
  readonly correlationKey?: string;
  readonly replyTimeout?: number;
}

const DEFAULT_PREFETCH = 1000;
/** ActiveMQ keeps the prefetch in 16 bits in places. */
const MAX_PREFETCH = 32_766;

/** The options of both inbound specs. */
export abstract class JmsListenerSpec<P> extends InboundSpec<P, ListenerSettings> {
  /** The queue to read, or the topic after `pubSubDomain()`. It may have the broker's wildcards. */
  destination(name: string): this {
    return this.with({ destination: check.text('destination', name) });
  }

  /** Takes the destination for a topic. */
  pubSubDomain(pubSubDomain = true): this {
    return this.with({ pubSubDomain });
  }

  /** Reads only the messages whose properties match a JMS selector, such as `"region = 'EU'"`. */
  messageSelector(selector: string): this {
    return this.with({ selector: check.text('messageSelector', selector) });
  }

  /** Subscribes to a topic under a name, for which the broker keeps messages meanwhile. It needs a `clientId`. */
  durableSubscriptionName(name: string): this {
    return this.with({ subscriptionName: check.text('durableSubscriptionName', name), pubSubDomain: true });
  }

  /** The most messages that the broker sends unacknowledged. The default is 1,000, or `maxUnsettled` if that is less. */
  prefetch(count: number): this {
    return this.with({ prefetch: Math.min(check.count('prefetch', count), MAX_PREFETCH) });
  }

  /** The queue for messages that keep failing, by default `DLQ.<destination>`. With `false` they stay unacknowledged. */
  deadLetterDestination(name: string | false): this {
    return this.with({ deadLetterDestination: name === false ? name : checkTarget('deadLetterDestination', name) });
  }

  /** Which properties become headers, and headers a reply's properties. `*` stands for any characters. The default is all. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.with({ isMapped: headerTestOf(patterns) });
  }

  /** How long the broker has to confirm a dead letter or a reply. The default is 30,000. */
  sendTimeout(timeout: number): this {
    return this.with({ sendTimeout: check.duration('sendTimeout', timeout) });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const { connection, selector, subscriptionName } = this.settings;
    if (this.settings.destination === undefined) throw new TypeError('It has no destination. Set destination().');
    const destination = qualified(this.settings.destination, this.settings.pubSubDomain);
    if (subscriptionName !== undefined && (connection.clientId === undefined || !isTopic(destination)))
      throw new TypeError('A durable subscription needs a topic, and a connection with a clientId.');
    const broker = await host.connect(connection.shared);
    const consumer = new Consumer(host, broker, {
      destination,
      selector,
      subscriptionName,
      prefetch: this.settings.prefetch ?? Math.min(DEFAULT_PREFETCH, host.maxUnsettled),
      describe: (frame) => this.describe(frame, destination, broker),
    });
    return consumer as MessageSource<P>;
  }

  /** @internal */
  protected describe(frame: IncomingFrame, source: string, broker: Broker): Delivery {
    const { deserializer = Wire.text, isMapped = ALL_HEADERS, deadLetterDestination: name } = this.settings;
    const deadLetter = (error: MessagingError): Promise<void> =>
      this.send(broker, deadLetterOf(frame, name ? qualified(name, false) : deadLetterQueueOf(source), error));
    return {
      id: frame.headers['message-id'],
      payload: frame.body,
      decode: () => deserializer(frame.body),
      headers: toMessageHeaders(frame.headers, isMapped),
      deadLetter: name === false ? undefined : deadLetter,
    };
  }

  /** @internal */
  protected send(broker: Broker, frame: OutgoingFrame): Promise<void> {
    return broker.send(frame, this.settings.sendTimeout ?? DEFAULT_SEND_TIMEOUT);
  }
}

/** A copy that is persistent and does not expire. A NACK would have the broker discard a non-persistent message. */
function deadLetterOf(
  { headers, body, isText }: IncomingFrame,
  destination: string,
  error: MessagingError,
): OutgoingFrame {
  const properties = Object.entries(propertiesOf(headers)).filter((entry) => !entry.join('').includes('\0'));
  return {
    body: isText && isUtf8(body) ? body.toString() : body,
    headers: {
      ...Object.fromEntries(properties),
      destination,
      persistent: 'true',
      priority: headers.priority,
      type: headers.type,
      'correlation-id': headers['correlation-id'],
      'reply-to': headers['reply-to'],
      deadLetterReason: error.message.replaceAll('\0', '').slice(0, 1000),
      deadLetterSource: headers.destination,
      deadLetterMessageId: headers['message-id'],
    },
  };
}

/** Reads a queue or topic, and acknowledges each message once it has settled. */
export class JmsMessageDrivenSpec<P = string> extends JmsListenerSpec<P> {
  readonly type = 'jms:inbound';

  /** Parses bodies as JSON. The type is not checked. */
  json<T = unknown>(): JmsMessageDrivenSpec<T> {
    return this.retyped({ deserializer: Wire.json });
  }

  /** Leaves bodies as bytes. */
  bytes(): JmsMessageDrivenSpec<Buffer> {
    return this.retyped({ deserializer: Wire.bytes });
  }

  /** Makes payloads of bodies with a function. If it throws, the message is not tried again. */
  deserializer<T>(deserializer: Deserializer<T>): JmsMessageDrivenSpec<Awaited<T>> {
    return this.retyped({ deserializer: check.callback('deserializer', deserializer) });
  }
}

/** Reads requests, and sends the flow's result to each one's `JMSReplyTo` before acknowledging it. */
export class JmsInboundGatewaySpec<P = string> extends JmsListenerSpec<P> {
  readonly type = 'jms:inboundGateway';

  /** Spring's other name for `destination`. */
  requestDestination(name: string): this {
    return this.destination(name);
  }

  /** Parses requests as JSON. The type is not checked. */
  json<T = unknown>(): JmsInboundGatewaySpec<T> {
    return this.retyped({ deserializer: Wire.json });
  }

  /** Leaves requests as bytes. */
  bytes(): JmsInboundGatewaySpec<Buffer> {
    return this.retyped({ deserializer: Wire.bytes });
  }

  /** Makes payloads of requests with a function. If it throws, the request is not tried again. */
  deserializer<T>(deserializer: Deserializer<T>): JmsInboundGatewaySpec<Awaited<T>> {
    return this.retyped({ deserializer: check.callback('deserializer', deserializer) });
  }

  /** Makes a reply's body with a function. */
  serializer<Reply>(serializer: JmsSerializer<Reply>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** The queue, or `/topic/<name>`, for the reply to a request with no `JMSReplyTo`, which is otherwise a failure. */
  defaultReplyDestination(name: string): this {
    return this.with({ defaultReplyDestination: qualified(checkTarget('defaultReplyDestination', name), false) });
  }

  /** A property to copy from each request to its reply, for requesters that correlate by one. */
  correlationKey(property: string): this {
    return this.with({ correlationKey: check.text('correlationKey', property) });
  }

  /** How long to wait for a reply once the request has passed into a durable store. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }

  /** With `false`, replies do not survive a restart of the broker. */
  replyDeliveryPersistent(persistent = true): this {
    return this.with({ persistent });
  }

  /** The replies' priority, from 0 to 9. The default is the `priority` header, which is at first the request's. */
  replyPriority(priority: number): this {
    return this.with({ priority: check.count('replyPriority', priority, 0) });
  }

  /** How many milliseconds the broker keeps a reply. By default it does not expire. */
  replyTimeToLive(timeToLive: number): this {
    return this.with({ timeToLive: check.duration('replyTimeToLive', timeToLive) });
  }

  /** @internal */
  protected override describe(frame: IncomingFrame, source: string, broker: Broker): Delivery {
    return {
      ...super.describe(frame, source, broker),
      replyTimeout: this.settings.replyTimeout,
      reply: (payload, headers) => this.reply(frame, payload, headers, broker),
    };
  }

  private async reply(
    { headers: request }: IncomingFrame,
    payload: unknown,
    headers: MessageHeaders,
    broker: Broker,
  ): Promise<void> {
    const { correlationKey, defaultReplyDestination } = this.settings;
    const replyTo = request['reply-to'] ?? defaultReplyDestination;
    if (replyTo === undefined)
      throw permanent(new Error('The request has no JMSReplyTo. Set defaultReplyDestination().'));
    const destination = qualified(checkTarget('JMSReplyTo', replyTo), false);
    const content = await contentOf(payload, headers, this.settings);
    const addressing = {
      ...(correlationKey === undefined ? {} : { [correlationKey]: request[correlationKey] }),
      destination,
      'reply-to': undefined,
      'correlation-id': request['correlation-id'] ?? request['message-id'],
    };
    try {
      await this.send(broker, { body: content.body, headers: { ...content.headers, ...addressing } });
    } catch (error) {
      // A temporary queue that has gone with its requester does not come back, so the work is not done again.
      throw isTemporary(destination) ? permanent(error as Error) : error;
    }
  }
}
