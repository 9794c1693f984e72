import { check } from '../util/check.js';
import type { HeaderValues, MessageHeaders } from './headers.js';
import { newId } from './ids.js';
import { GenericMessage, type Message } from './message.js';

/**
 * Builds a `Message`. Send one, or return one from a step to set headers along with the payload.
 * Each call returns a new builder.
 */
export class MessageBuilder<P> {
  private constructor(
    private readonly payload: P,
    private readonly headers: HeaderValues,
  ) {}

  /** Starts a message with a new id. */
  static withPayload<P>(payload: P): MessageBuilder<P> {
    if (payload === undefined) throw new TypeError('A payload cannot be undefined. Use null for an empty one.');
    return new MessageBuilder(payload, {});
  }

  /** Starts from a message's payload and headers, its id included. */
  static fromMessage<P>(message: Message<P>): MessageBuilder<P> {
    return new MessageBuilder(message.payload, message.headers);
  }

  /** Sets a header, or removes it when the value is `undefined`. */
  setHeader<K extends string>(name: K, value: MessageHeaders[K] | undefined): MessageBuilder<P> {
    if (name === 'id' || name === 'timestamp') {
      throw new TypeError(`The '${name}' header is read-only.${name === 'id' ? ' Use setId() to choose an id.' : ''}`);
    }
    const { [name]: _previous, ...rest } = this.headers;
    return new MessageBuilder(this.payload, value === undefined ? rest : { ...rest, [name]: value });
  }

  /** Sets a header unless it already has a value. */
  setHeaderIfAbsent<K extends string>(name: K, value: MessageHeaders[K]): MessageBuilder<P> {
    return this.headers[name] === undefined ? this.setHeader(name, value) : this;
  }

  /** Removes a header. */
  removeHeader(name: string): MessageBuilder<P> {
    return this.setHeader(name, undefined);
  }

  /** Sets all these headers but `id` and `timestamp`. */
  copyHeaders(headers: HeaderValues): MessageBuilder<P> {
    const { id, timestamp } = this.headers;
    return new MessageBuilder(this.payload, { ...this.headers, ...headers, id, timestamp });
  }

  /** Chooses the id, so that stateful steps recognise a repeat. */
  setId(id: string): MessageBuilder<P> {
    return new MessageBuilder(this.payload, { ...this.headers, id: check.text('id', id) });
  }

  /** Makes the message. */
  build(): Message<P> {
    const { id = newId(), timestamp = Date.now() } = this.headers;
    return new GenericMessage(this.payload, { ...this.headers, id, timestamp });
  }
}
