import type { HeaderValues, MessagingError } from '@sluice/core';
import { maskPasswords } from '@sluice/core/adapter';
import { checkTopic, refusal } from '../checks.js';
import { WriteError } from '../client/contract.js';
import { int32, lastValue } from '../header-mapper.js';
import type { Writer } from '../producer/writer.js';
import type { ConsumerRecord, ProducerRecord } from '../record.js';

const ORIGINAL = 'kafka_dlt-original-';
const EXCEPTION = 'kafka_dlt-exception-';
const LONGEST_TEXT = 2000;

function int64(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(value);
  return bytes;
}

/** The record as it was, with Spring's headers to say where it came from and why. */
export function deadLetterOf(
  record: ConsumerRecord,
  topic: string,
  groupId: string,
  error: MessagingError,
): ProducerRecord {
  if (topic === record.topic)
    throw refusal(`'${topic}' is its own dead-letter topic, where it would go round for ever.`);
  const brief = (text: unknown): string => maskPasswords(String(text)).slice(0, LONGEST_TEXT);
  const cause = error.cause as Partial<Error> | undefined;
  return {
    topic: checkTopic('deadLetterTopic', topic),
    key: record.key,
    value: record.value,
    timestamp: Date.now(),
    headers: {
      ...record.headers,
      [`${ORIGINAL}topic`]: record.topic,
      [`${ORIGINAL}partition`]: int32(record.partition),
      [`${ORIGINAL}offset`]: int64(BigInt(record.offset)),
      [`${ORIGINAL}timestamp`]: int64(BigInt(record.timestamp)),
      [`${ORIGINAL}timestamp-type`]: record.timestampType === 'CREATE_TIME' ? 'CreateTime' : 'LogAppendTime',
      [`${ORIGINAL}consumer-group`]: groupId,
      [`${EXCEPTION}fqcn`]: error.name,
      ...(cause?.name !== undefined && { [`${EXCEPTION}cause-fqcn`]: brief(cause.name) }),
      [`${EXCEPTION}message`]: brief(error.message),
      [`${EXCEPTION}stacktrace`]: brief(cause?.stack ?? error.stack),
    },
  };
}

/** Writes to the partition that the record came from, or by its key if the dead-letter topic has too few. */
export async function writeDeadLetter(writer: Writer, letter: ProducerRecord, partition: number): Promise<void> {
  try {
    await writer.write({ ...letter, partition });
  } catch (error) {
    const { cause } = error as Error;
    if (!(cause instanceof WriteError && cause.kind === 'unknownPartition')) throw error;
    await writer.write(letter);
  }
}

/** A dead letter's own headers, decoded. They only inform, so a record from outside may set them. */
export function deadLetterHeaders(headers: ConsumerRecord['headers']): HeaderValues {
  const read: Record<string, unknown> = {};
  for (const name in headers) {
    const data = name.startsWith('kafka_dlt-') ? lastValue(headers, name) : undefined;
    if (data === undefined) continue;
    if (name === `${ORIGINAL}partition` && data.length === 4) read[name] = data.readInt32BE();
    else if (name === `${ORIGINAL}offset` && data.length === 8) read[name] = String(data.readBigInt64BE());
    else if (name === `${ORIGINAL}timestamp` && data.length === 8) read[name] = Number(data.readBigInt64BE());
    else read[name] = data.toString();
  }
  return read;
}
