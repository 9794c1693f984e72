import { withoutChannels, type MessageHeaders } from '../../message/headers.js';
import { newId } from '../../message/ids.js';
import { GenericMessage, isMessage, type Message } from '../../message/message.js';
import type { Delivery } from './contract.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** The message for a delivery's decoded value, which may be a message already. A foreign one names no channels. */
export function deliveredMessage(value: unknown, delivery: Delivery, source: SourceEndpoint): Message {
  const headers = headersOf(isMessage(value) ? value.headers : undefined, delivery, source);
  const trusted = source.options.ownMessages ? headers : withoutChannels(headers);
  return new GenericMessage(isMessage(value) ? value.payload : value, trusted);
}

function headersOf(given: MessageHeaders | undefined, delivery: Delivery, source: SourceEndpoint): MessageHeaders {
  if (given?.id !== undefined && given.timestamp !== undefined && delivery.headers === undefined) return given;
  const id = given?.id ?? delivery.id ?? newId();
  const headers = { id, timestamp: given?.timestamp ?? source.runtime.clock.now(), ...given, ...delivery.headers };
  headers.id = id;
  return headers;
}
