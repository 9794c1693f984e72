import { withoutHeader } from '../../message/headers.js';
import { newId } from '../../message/ids.js';
import { GenericMessage, isMessage, type Message } from '../../message/message.js';
import type { Delivery } from './contract.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** The message for a delivery's decoded value, which may be a message already. A foreign one names no channels. */
export function messageOf(value: unknown, delivery: Delivery, source: SourceEndpoint): Message {
  const given = isMessage(value) ? value.headers : undefined;
  const id = given?.id ?? delivery.id ?? newId();
  const timestamp = given?.timestamp ?? source.runtime.clock.now();
  const headers = { id, timestamp, ...given, ...delivery.headers };
  headers.id = id;
  const trusted = source.options.ownMessages
    ? headers
    : withoutHeader(withoutHeader(headers, 'replyChannel'), 'errorChannel');
  return new GenericMessage(isMessage(value) ? value.payload : value, trusted);
}
