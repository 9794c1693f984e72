import { Batcher, permanent, type AdapterHost } from '@sluice/core/adapter';
import type { AnyBulkWriteOperation, Collection, Db, MongoBulkWriteError, WriteError } from 'mongodb';
import { DUPLICATE_KEY, DURABLE } from '../common.js';

const MAX_BATCH_BYTES = 16 * 1024 * 1024;
const QUIET_TIME = 10;

/** The server's own texts quote the document, so these stand in for them. Trying again cures none. */
const DOCUMENT_FAULTS: Readonly<Record<number, string>> = {
  2: 'a value is not allowed there',
  14: 'a value has the wrong type',
  52: 'a field name starts with $',
  53: 'its _id is not valid',
  66: 'its _id would change',
  121: "it fails the collection's validation",
  [DUPLICATE_KEY]: 'it repeats a unique key',
};

export interface Write {
  readonly collectionName: string;
  readonly operation: AnyBulkWriteOperation;
  /** Writes with the same key must be applied in order. */
  readonly key?: string | undefined;
  readonly bytes?: number;
}

type Failures = Map<Write, unknown>;

/** Batches writes into one `bulkWrite` for each collection. A write that the server refuses fails alone. */
export function bulkWriter(host: AdapterHost, db: Db, maxSize: number, linger: number): Batcher<Write> {
  const writeConcern = db.writeConcern === undefined || db.writeConcern.w === 0 ? DURABLE : db.writeConcern;
  return new Batcher<Write>(host, {
    maxSize,
    linger,
    maxWeight: MAX_BATCH_BYTES,
    weigh: ({ bytes = 0 }) => bytes,
    async write(writes) {
      const byCollection = new Map<string, Write[]>(writes.map(({ collectionName }) => [collectionName, []]));
      for (const write of writes) byCollection.get(write.collectionName)!.push(write);
      const failures: Failures = new Map();
      await Promise.all(
        [...byCollection].map(([name, share]) => writeAll(db.collection(name, { writeConcern }), share, failures)),
      );
      return writes.map((write) =>
        failures.has(write)
          ? { status: 'rejected', reason: failures.get(write) }
          : { status: 'fulfilled', value: undefined },
      );
    },
  });
}

/** Cuts a linger short once writes stop coming, so that a burst fills its batches and a lone write hardly waits. */
export function flushWhenQuiet(host: AdapterHost, writer: Batcher<Write>): () => void {
  let [arrivals, watching] = [0, false];
  const watch = async (): Promise<void> => {
    for (let seen = 0; seen !== arrivals && !host.stopping.aborted;) {
      seen = arrivals;
      await host.sleep(QUIET_TIME, host.stopping).catch(() => undefined);
    }
    watching = false;
    writer.flush();
  };
  return () => {
    arrivals++;
    if (watching || host.stopping.aborted) return;
    watching = true;
    void watch();
  };
}

async function writeAll(collection: Collection, writes: readonly Write[], failures: Failures): Promise<void> {
  const keys = writes.flatMap(({ key }) => key ?? []);
  const ordered = new Set(keys).size < keys.length;
  for (let rest = writes; rest.length > 0;) {
    try {
      await collection.bulkWrite(
        rest.map(({ operation }) => operation),
        { ordered },
      );
      return;
    } catch (error) {
      const { writeErrors = [], result } = error as Partial<MongoBulkWriteError>;
      const refused = [writeErrors].flat() as WriteError[];
      if (refused.length === 0 || result?.getWriteConcernError()) {
        for (const write of rest) failures.set(write, error);
        return;
      }
      for (const each of refused) failures.set(rest[each.index]!, refusal(collection, each));
      // An ordered write stops at its first failure.
      rest = ordered ? rest.slice(refused[0]!.index + 1) : [];
    }
  }
}

function refusal({ collectionName }: Collection, { code, errmsg }: WriteError): Error {
  const fault = DOCUMENT_FAULTS[code];
  const index = code === DUPLICATE_KEY ? / index: (\S+)/.exec(errmsg ?? '')?.[1] : undefined;
  const reason = fault === undefined ? '' : `: ${fault}${index === undefined ? '' : ` of the index ${index}`}`;
  const error = new Error(`MongoDB refused a write to '${collectionName}' with code ${code}${reason}.`);
  return Object.assign(fault === undefined ? error : permanent(error), { code });
}
