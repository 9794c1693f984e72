// Puts right what kafkajs makes of a fetch's answer, before its consumer sees it.
import type { Broker } from 'kafkajs';

export type FetchRequest = Parameters<Broker['fetch']>[0];

export interface FetchAnswer {
  readonly responses: readonly { readonly partitions: readonly Fetched[] }[];
}

/** One partition's part of an answer. kafkajs moves past a control record, and shows it to nobody. */
export interface Fetched {
  abortedTransactions: readonly { readonly producerId: string; readonly firstOffset: string }[];
  readonly messages: {
    readonly offset: string;
    readonly key?: Buffer | null;
    readonly batchContext?: { readonly producerId: string; readonly inTransaction: boolean };
    isControlRecord: boolean;
  }[];
}

interface Exchange {
  readonly request: { readonly apiVersion: number };
  readonly response: { decode(raw: Buffer): Promise<FetchAnswer> };
}

/** The newest that kafkajs speaks, and so what it uses with Kafka 2.3 and later. */
const FETCH_VERSION = 11;
const BATCH = { length: 8, body: 12, magic: 16, lastOffsetDelta: 23, headerSize: 61 };
const ABORT_MARKER = 0;

/** An object that is `base` but for some members. */
export const overlay = <T extends object>(base: T, members: object): T =>
  Object.assign(Object.create(base) as T, members);

export function mendedFetch(broker: Broker, fetch: FetchRequest): Promise<FetchAnswer> {
  const pool = (broker as unknown as { connectionPool: { send(exchange: Exchange): unknown } }).connectionPool;
  const send = ({ request, response, ...rest }: Exchange): unknown => {
    const decode = async (raw: Buffer): Promise<FetchAnswer> => {
      const answer = await response.decode(raw);
      const partitions = answer.responses.flatMap((topic) => topic.partitions);
      partitions.forEach(hideAborted);
      if (request.apiVersion === FETCH_VERSION)
        recordSetsOf(raw).forEach((recordSet, index) => passCompacted(partitions[index]!, recordSet));
      return answer;
    };
    return pool.send({ ...rest, request, response: { ...response, decode } });
  };
  return overlay(broker, { connectionPool: overlay(pool, { send }) }).fetch(fetch);
}

/** kafkajs shows aborted records where transactions overlap, or after a record whose key is four zero bytes. */
export function hideAborted(fetched: Fetched): void {
  if (fetched.abortedTransactions.length === 0) return;
  const ahead = fetched.abortedTransactions.toSorted((a, b) => Number(BigInt(b.firstOffset) - BigInt(a.firstOffset)));
  const aborting = new Set<string>();
  fetched.abortedTransactions = [];
  for (const message of fetched.messages) {
    while (ahead.length > 0 && BigInt(ahead.at(-1)!.firstOffset) <= BigInt(message.offset))
      aborting.add(ahead.pop()!.producerId);
    const batch = message.batchContext;
    if (batch?.inTransaction !== true || !aborting.has(batch.producerId)) continue;
    if (!message.isControlRecord) message.isControlRecord = true;
    else if (message.key?.readInt16BE(2) === ABORT_MARKER) aborting.delete(batch.producerId);
  }
}

/** Compaction can leave a batch with no records, which kafkajs would fetch for ever. */
function passCompacted({ messages }: Fetched, recordSet: Buffer): void {
  let last = -1n;
  for (let at = 0; at + BATCH.headerSize <= recordSet.length && recordSet[at + BATCH.magic] === 2;) {
    const end = at + BATCH.body + recordSet.readUInt32BE(at + BATCH.length);
    if (end > recordSet.length) break;
    last = recordSet.readBigInt64BE(at) + BigInt(recordSet.readInt32BE(at + BATCH.lastOffsetDelta));
    at = end;
  }
  if (last > BigInt(messages.at(-1)?.offset ?? -1)) messages.push({ offset: String(last), isControlRecord: true });
}

/** Each partition's batches, in the answer's order. */
function recordSetsOf(raw: Buffer): Buffer[] {
  const recordSets: Buffer[] = [];
  let at = 0;
  const sizeAfter = (skipped: number): number => Math.max(raw.readInt32BE((at += skipped + 4) - 4), 0);
  // After the throttle time, the error and the session.
  for (let topics = sizeAfter(10); topics > 0; topics--) {
    for (let partitions = sizeAfter(2 + raw.readInt16BE(at)); partitions > 0; partitions--) {
      // After the partition, its error and three offsets.
      const aborted = sizeAfter(30);
      // After those transactions, and the preferred replica.
      const size = sizeAfter(aborted * 16 + 4);
      recordSets.push(raw.subarray(at, (at += size)));
    }
  }
  return recordSets;
}
