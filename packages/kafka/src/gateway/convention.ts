// The headers by which Spring for Apache Kafka ties a reply to its request.
import { checkInt32, checkTopic, refusal } from '../checks.js';
import { classesOf, int32, lastValue } from '../header-mapper.js';
import type { Addressing } from '../producer/sender.js';
import type { ConsumerRecord } from '../record.js';

const CORRELATION_ID = 'kafka_correlationId';
const REPLY_TOPIC = 'kafka_replyTopic';
const REPLY_PARTITION = 'kafka_replyPartition';

export function requestAddressing(correlationId: Buffer, topic: string, partition: number | undefined): Addressing {
  return {
    headers: {
      [CORRELATION_ID]: correlationId,
      [REPLY_TOPIC]: topic,
      ...(partition !== undefined && { [REPLY_PARTITION]: int32(checkInt32(REPLY_PARTITION, partition)) }),
    },
  };
}

export const correlationIdOf = ({ headers }: ConsumerRecord): Buffer | undefined => lastValue(headers, CORRELATION_ID);

export function replyAddressing(
  request: ConsumerRecord,
  defaultTopic: string | undefined,
): Addressing & { topic: string } {
  const topic = lastValue(request.headers, REPLY_TOPIC)?.toString() ?? defaultTopic;
  if (topic === undefined)
    throw refusal(`The request has no ${REPLY_TOPIC} header, and the gateway has no defaultReplyTopic.`);
  const correlationId = correlationIdOf(request);
  return {
    topic: checkTopic(REPLY_TOPIC, topic),
    partition: replyPartitionOf(request),
    headers: correlationId === undefined ? {} : { [CORRELATION_ID]: correlationId },
  };
}

/** Four bytes, or decimal text from a requester that maps it like any other header. */
function replyPartitionOf({ headers }: ConsumerRecord): number | undefined {
  const data = lastValue(headers, REPLY_PARTITION);
  if (data === undefined) return undefined;
  const isBinary = data.length === 4 && !classesOf(headers).has(REPLY_PARTITION);
  return checkInt32(REPLY_PARTITION, isBinary ? data.readInt32BE() : Number(data.toString()));
}
