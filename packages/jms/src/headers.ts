import type { HeaderValues, MessageHeaders } from '@sluice/core';
import { check, headerMatcher, Wire } from '@sluice/core/adapter';
import type { FrameHeaders } from './stomp/frame.js';

/** Which headers cross the wire as JMS properties. */
export type HeaderTest = (name: string) => boolean;

export const ALL_HEADERS: HeaderTest = () => true;

/** Names that STOMP or the broker acts on, such as to schedule a message. They are never taken for properties. */
const PROTOCOL =
  /^(?:destination|original-destination|message-id|subscription|ack|receipt|transaction|transformation|content-length|amq-msg-type|correlation-id|reply-to|type|expires|priority|persistent|redelivered|timestamp|scheduledJobId|JMS(?:CorrelationID|DeliveryMode|Expiration|Priority|Redelivered|ReplyTo|Timestamp|Type)|JMSXUserID|JMSXDeliveryCount|_{0,2}AMQ_.*)$/s;

const NUMERIC = ['sequenceNumber', 'sequenceSize'];

export function headerTestOf(patterns: readonly string[]): HeaderTest {
  return headerMatcher([
    ...patterns.map((pattern) => check.text('A header name', pattern)),
    'traceparent',
    'tracestate',
  ]);
}

/** A frame's JMS properties. */
export function propertiesOf(frame: FrameHeaders): FrameHeaders {
  return Object.fromEntries(Object.entries(frame).filter(([name]) => !PROTOCOL.test(name)));
}

export function toMessageHeaders(frame: FrameHeaders, isMapped: HeaderTest): HeaderValues {
  // Core keeps a list under the name `sequenceDetails`, which a string would break.
  const properties = Object.entries(Wire.foreignHeaders(propertiesOf(frame)))
    .filter(([name]) => isMapped(name) && name !== 'sequenceDetails')
    .map(([name, value]): [string, unknown] => [name, NUMERIC.includes(name) ? integerOf(value as string) : value]);
  const standard = Object.entries({
    jms_messageId: frame['message-id'],
    jms_destination: frame.destination,
    jms_correlationId: frame['correlation-id'],
    jms_replyTo: frame['reply-to'],
    jms_type: frame.type,
    jms_timestamp: integerOf(frame.timestamp),
    jms_expiration: integerOf(frame.expires) || undefined,
    jms_redelivered: frame.redelivered === 'true',
    priority: integerOf(frame.priority),
  });
  return Object.fromEntries([...properties, ...standard].filter(([, value]) => value !== undefined));
}

/** Headers whose values are strings, numbers or booleans become properties. JMS has no place for any other. */
export function toFrameHeaders(headers: MessageHeaders, isMapped: HeaderTest): FrameHeaders {
  const properties = Object.entries(headers)
    .filter(([name, value]) => name !== '' && isScalar(value) && isMapped(name) && !Wire.isReserved(name))
    .map(([name, value]) => [name, String(value)]);
  return {
    ...propertiesOf(Object.fromEntries(properties) as FrameHeaders),
    'correlation-id': scalarText(headers.jms_correlationId),
    'reply-to': scalarText(headers.jms_replyTo),
    type: scalarText(headers.jms_type),
  };
}

function scalarText(value: unknown): string | undefined {
  return isScalar(value) ? String(value) : undefined;
}

function isScalar(value: unknown): boolean {
  return ['string', 'number', 'boolean', 'bigint'].includes(typeof value);
}

function integerOf(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}
