import { check, InboundSpec, type Deserializer } from '@sluice/core/adapter';
import { checkChoice, checkInt32, checkTopic } from '../checks.js';
import { checkHeaderMapper, springHeaderMapper, type KafkaHeaderMapper } from '../header-mapper.js';
import type { ConsumerRecord } from '../record.js';
import type { ListenerOptions } from './options.js';

const positive = (option: string, value: number): number => checkInt32(option, check.count(option, value));

/** The options of everything that reads records in a consumer group. */
export abstract class KafkaConsumerSpec<P, S extends ListenerOptions = ListenerOptions> extends InboundSpec<P, S> {
  /** The consumer group, which keeps the offsets and shares the partitions among its members. */
  groupId(groupId: string): this {
    return this.set({ groupId: check.text('groupId', groupId) });
  }

  /** Where the group has no offset, it starts at the oldest record. By default it starts with the next new one. */
  fromBeginning(fromBeginning = true): this {
    return this.set({ fromBeginning });
  }

  /** Gives each key, or a promise of it. By default a key is text, or bytes if it is not UTF-8. */
  keyDeserializer(deserializer: Deserializer<unknown>): this {
    return this.set({ keyDeserializer: check.callback('keyDeserializer', deserializer) });
  }

  /** Which of a record's headers are taken. `*` stands for any text, and a leading `!` excludes. The default is `'*'`. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.set({ headerMapper: springHeaderMapper(patterns) });
  }

  /** Replaces Spring's encoding of headers. */
  headerMapper(mapper: KafkaHeaderMapper): this {
    return this.set({ headerMapper: checkHeaderMapper(mapper) });
  }

  /** Gives every message its raw record in `kafka_data`. By default only failures have it. */
  rawRecordHeader(rawRecordHeader = true): this {
    return this.set({ rawRecordHeader });
  }

  /** With `'manual'`, an offset also waits for `headers.kafka_acknowledgment.acknowledge()`. */
  ackMode(mode: 'auto' | 'manual'): this {
    return this.set({ ackMode: checkChoice('ackMode', mode, ['auto', 'manual']) });
  }

  /** Where a record goes that has failed for good. The default is `<topic>-dlt`. */
  deadLetterTopic(topic: string | ((record: ConsumerRecord) => string)): this {
    if (typeof topic === 'function') return this.set({ deadLetterTopic: topic });
    if (this.settings.topics.includes(checkTopic('deadLetterTopic', topic)))
      throw new TypeError('deadLetterTopic must differ from the topics that are read.');
    return this.set({ deadLetterTopic: () => topic });
  }

  /** With `false`, a record that has failed for good holds up its partition until it succeeds. */
  deadLetter(deadLetter = true): this {
    return this.set({ deadLetter });
  }

  /** After how many milliseconds a record that could not be dead-lettered comes again. The default is 5,000. */
  redeliveryDelay(delay: number): this {
    return this.set({ redeliveryDelay: check.duration('redeliveryDelay', delay) });
  }

  /** Commits offsets in Kafka transactions, together with what the flow writes on the same connection. */
  transactional(transactionIdPrefix = 'sluice-'): this {
    return this.set({ transactionIdPrefix: check.text('transactionIdPrefix', transactionIdPrefix) });
  }

  /** Also reads the records of open and aborted transactions. */
  readUncommitted(readUncommitted = true): this {
    return this.set({ readUncommitted });
  }

  /** How many milliseconds lie between commits. The default is 100. */
  commitInterval(interval: number): this {
    return this.set({ commitInterval: positive('commitInterval', interval) });
  }

  /** A failure is reported when one record holds up its partition for this many milliseconds. The default is 300,000. */
  maxPollInterval(limit: number): this {
    return this.set({ maxPollInterval: check.duration('maxPollInterval', limit) });
  }

  /** After how many milliseconds without a heartbeat the group gives this member up. The default is 30,000. */
  sessionTimeout(timeout: number): this {
    return this.set({ sessionTimeout: positive('sessionTimeout', timeout) });
  }

  /** How many milliseconds lie between heartbeats. The default is a tenth of `sessionTimeout`. */
  heartbeatInterval(interval: number): this {
    return this.set({ heartbeatInterval: positive('heartbeatInterval', interval) });
  }

  /** How many milliseconds the broker may hold a fetch that finds nothing. The default is 200. */
  maxWait(time: number): this {
    return this.set({ maxWait: positive('maxWait', time) });
  }

  /** The most bytes that one fetch takes from a partition. The default is 1 MiB. */
  maxBytesPerPartition(bytes: number): this {
    return this.set({ maxBytesPerPartition: positive('maxBytesPerPartition', bytes) });
  }

  /** How many milliseconds lie between looks for new partitions and matching topics. The default is 60,000. */
  metadataMaxAge(age: number): this {
    return this.set({ metadataMaxAge: positive('metadataMaxAge', age) });
  }

  /** @internal */
  get options(): S {
    return this.settings;
  }

  /** @internal */
  protected decodedBy<Retyped>(deserializer: Deserializer<unknown>): Retyped {
    return this.set({ deserializer: check.callback('deserializer', deserializer) }) as unknown as Retyped;
  }

  private set(changes: Partial<ListenerOptions>): this {
    return this.with(changes as Partial<S>);
  }
}
