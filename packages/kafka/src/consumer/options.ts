import { ConfigurationError } from '@sluice/core';
import { Wire, type Deserializer } from '@sluice/core/adapter';
import { checkTopic } from '../checks.js';
import type { ConsumerOptions } from '../client/contract.js';
import { checkConnection, type KafkaConnection } from '../connection.js';
import { DEFAULT_HEADER_MAPPER, textOrBytes, type KafkaHeaderMapper } from '../header-mapper.js';
import type { ConsumerRecord } from '../record.js';

export interface ListenerOptions
  extends
    Partial<Pick<ConsumerOptions, 'groupId' | 'heartbeatInterval'>>,
    Omit<ConsumerOptions, 'groupId' | 'heartbeatInterval'> {
  readonly connection: KafkaConnection;
  readonly deserializer: Deserializer<unknown>;
  readonly keyDeserializer: Deserializer<unknown>;
  readonly headerMapper: KafkaHeaderMapper;
  /** Whether each value is a whole message, which this application wrote to a channel. */
  readonly ownMessages: boolean;
  readonly mode: 'record' | 'batch';
  readonly batchSize: number;
  readonly ackMode: 'auto' | 'manual';
  readonly rawRecordHeader: boolean;
  readonly deadLetter: boolean;
  readonly deadLetterTopic: (record: ConsumerRecord) => string;
  readonly redeliveryDelay: number;
  readonly commitInterval: number;
  readonly maxPollInterval: number;
  readonly transactionIdPrefix?: string;
}

export function listenerDefaults(connection: KafkaConnection, topics: readonly (string | RegExp)[]): ListenerOptions {
  return {
    connection: checkConnection(connection),
    topics: topics.map((topic) => (topic instanceof RegExp ? topic : checkTopic('Each topic', topic))),
    fromBeginning: false,
    sessionTimeout: 30_000,
    maxWait: 200,
    maxBytesPerPartition: 1_048_576,
    metadataMaxAge: 60_000,
    readUncommitted: false,
    deserializer: Wire.text,
    keyDeserializer: textOrBytes,
    headerMapper: DEFAULT_HEADER_MAPPER,
    ownMessages: false,
    mode: 'record',
    batchSize: 500,
    ackMode: 'auto',
    rawRecordHeader: false,
    deadLetter: true,
    deadLetterTopic: ({ topic }) => `${topic}-dlt`,
    redeliveryDelay: 5000,
    commitInterval: 100,
    maxPollInterval: 300_000,
  };
}

/** Checks what no single option can. */
export function consumerOptions(step: string, options: ListenerOptions): ConsumerOptions {
  const { groupId, topics, sessionTimeout, maxWait, heartbeatInterval = Math.ceil(sessionTimeout / 10) } = options;
  const faults = [
    groupId === undefined && "needs a consumer group, in which Kafka keeps its offsets. Add groupId('name').",
    topics.length === 0 && 'needs at least one topic.',
    // A heartbeat may have to wait for a fetch, and then for room for its records.
    heartbeatInterval + 2 * maxWait >= sessionTimeout &&
      'would be put out of its group: heartbeatInterval and twice maxWait must add up to less than sessionTimeout.',
  ].flatMap((fault) => (fault ? [`'${step}' ${fault}`] : []));
  if (faults.length > 0) throw new ConfigurationError(faults);
  return { ...options, groupId: groupId!, heartbeatInterval };
}
