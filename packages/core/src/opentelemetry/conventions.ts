import { SpanKind, type Attributes } from '@opentelemetry/api';
import type { HeaderValues, MessageHeaders } from '../message/headers.js';
import type { NodeInfo } from '../runtime/node.js';
import type { Operation } from './instruments.js';

/** A node in the terms of OpenTelemetry's messaging conventions. */
export interface Role {
  readonly operation: Operation;
  readonly kind: SpanKind;
  /** Those that are the same for every message, and so fit for metrics. */
  readonly attributes: Attributes;
  spanName(attributes: Attributes): string;
  /** Those of a span. They tell which message it was, and nothing of its content. */
  attributesOf(headers: MessageHeaders): Attributes;
}

const DESTINATION = 'messaging.destination.name';

type Reader = (headers: MessageHeaders) => Attributes;

/** Where a record came from, by the headers that its source sets. */
const POSITIONS: Partial<Record<string, Reader>> = {
  kafka: ({ kafka_receivedTopic, kafka_receivedPartitionId, kafka_offset, kafka_groupId }) => ({
    [DESTINATION]: textOf(kafka_receivedTopic),
    'messaging.destination.partition.id': textOf(kafka_receivedPartitionId),
    'messaging.kafka.offset': typeof kafka_offset === 'string' ? Number(kafka_offset) : undefined,
    'messaging.batch.message_count': Array.isArray(kafka_offset) ? kafka_offset.length : undefined,
    'messaging.consumer.group.name': textOf(kafka_groupId),
  }),
  jms: ({ jms_destination }) => ({ [DESTINATION]: textOf(jms_destination)?.replace(/^\/(queue|topic)\//, '') }),
};

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
}

/** The headers of each record, when a source delivers several as one message. */
export function recordsOf({ kafka_batchConvertedHeaders: records }: MessageHeaders): readonly HeaderValues[] {
  return Array.isArray(records) ? (records as HeaderValues[]) : [];
}

export function nodeAttributes({ id, type, flow }: NodeInfo): Attributes {
  return { 'sluice.node.id': id, 'sluice.node.type': type, ...(flow !== undefined && { 'sluice.flow.name': flow }) };
}

export function roleOf(node: NodeInfo): Role {
  const [, system = 'sluice', part = node.type] = /^([^:]+):(.+)$/.exec(node.type) ?? [];
  const [operation, kind] = classify(node, system, part);
  const verb = operation === 'step' ? part : operation;
  const attributes: Attributes = {
    ...nodeAttributes(node),
    ...(operation !== 'step' && {
      'messaging.system': system,
      'messaging.operation.name': operation,
      'messaging.operation.type': operation,
    }),
    ...(node.kind === 'channel' && { [DESTINATION]: node.id }),
  };
  const positionOf = node.kind === 'source' ? POSITIONS[system] : undefined;
  return {
    operation,
    kind,
    attributes,
    spanName: (known) => `${verb} ${known[DESTINATION] ?? node.id}`,
    attributesOf: (headers) => ({
      'messaging.message.id': headers.id,
      'messaging.message.conversation_id': textOf(headers.correlationId),
      'sluice.delivery.attempt': headers.deliveryAttempt,
      ...attributes,
      ...positionOf?.(headers),
    }),
  };
}

function classify({ kind }: NodeInfo, system: string, part: string): [Operation, SpanKind] {
  const awaitsReply = system === 'http' || part.endsWith('Gateway');
  if (kind === 'source') return ['process', awaitsReply ? SpanKind.SERVER : SpanKind.CONSUMER];
  if (kind === 'channel') return ['send', SpanKind.PRODUCER];
  if (/outbound/i.test(part)) return ['send', awaitsReply ? SpanKind.CLIENT : SpanKind.PRODUCER];
  return ['step', SpanKind.INTERNAL];
}
