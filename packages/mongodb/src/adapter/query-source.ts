import type { Awaitable } from '@sluice/core';
import type { Batcher, Delivery, MessageSource, SourceHost } from '@sluice/core/adapter';
import type { AnyBulkWriteOperation, Db, Document, FindCursor, ObjectId, Sort } from 'mongodb';
import { codeOf, digest } from '../common.js';
import type { MongoDbConnection } from '../connection.js';
import { closesInTime } from '../goodbye.js';
import { bulkWriter, type Write } from './bulk-writer.js';
import { keyOf } from './documents.js';
import { checkCollectionName, checkDocument, DEFAULT_COLLECTION } from './options.js';

const DEFAULT_BATCH_SIZE = 1000;
const SINGLE_FETCH_SIZE = 100;
/** Beyond this many, documents in flight are skipped here and not by the server, to keep the query small. */
const MOST_EXCLUDED_BY_QUERY = 10_000;
const CURSOR_NOT_FOUND = 43;

export interface QuerySettings {
  readonly connection: MongoDbConnection;
  readonly collectionName?: string | (() => Awaitable<string>);
  readonly query?: Document | (() => Awaitable<Document>);
  readonly sort?: Sort;
  readonly limit?: number;
  readonly batchSize?: number;
  readonly single?: boolean;
  readonly converter?: (document: never) => unknown;
  readonly update?: Document | ((document: never) => Awaitable<Document>);
  readonly remove?: boolean;
  readonly redeliveryDelay?: number;
}

/** A document that polls leave out. */
interface Taken {
  readonly collectionName: string;
  readonly id: ObjectId;
  /** When a failed one may be read again. */
  until: number;
}

/** One run of the query. */
interface Pass {
  readonly collectionName: string;
  readonly cursor: FindCursor<Document>;
  /** What was in flight at its start. The cursor may hold copies of those from before they were acknowledged. */
  readonly skipped: ReadonlySet<string>;
  left: number;
}

export function checkUpdate(option: string, update: Document): Document {
  const names = Object.keys(checkDocument(option, update));
  if (names.length > 0 && names.every((name) => name.startsWith('$'))) return update;
  throw new TypeError(`${option} must consist of update operators, such as { $set: { done: true } }.`);
}

/** Streams a query's result, and keeps each document out of later polls until its message has ended. */
export class QuerySource<P> implements MessageSource<P> {
  readonly redelivers = true;
  readonly pollInterval = 1000;
  private readonly taken = new Map<string, Taken>();
  private readonly writer: Batcher<Write>;
  /** Whether acknowledging a document changes it. */
  private readonly consumes: boolean;
  private unsettled = 0;
  private pass: Pass | undefined;
  private receiving: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly host: SourceHost<P>,
    private readonly db: Db,
    private readonly settings: QuerySettings,
  ) {
    this.writer = bulkWriter(host, db, DEFAULT_BATCH_SIZE, 0);
    this.consumes = settings.remove === true || settings.update !== undefined;
    host.onClose(async () => void (await closesInTime(this.endPass())));
  }

  /** Calls take turns, since they share a cursor. */
  receive(beginsPoll: boolean): Promise<Delivery<P> | undefined> {
    const next = this.receiving.then(() => this.next(beginsPoll));
    this.receiving = next.catch(() => this.endPass());
    return next;
  }

  private async next(beginsPoll: boolean): Promise<Delivery<P> | undefined> {
    if (this.unsettled >= this.host.maxUnsettled) return undefined;
    // What was not consumed is found again, and as it is now.
    if (beginsPoll && this.consumes) await this.endPass();
    const isResumed = this.pass !== undefined;
    const pass = (this.pass ??= await this.beginPass());
    const documents = await this.read(pass);
    if (documents.size > 0) return this.deliveryOf(pass.collectionName, documents);
    await this.endPass();
    return beginsPoll && isResumed ? this.next(false) : undefined;
  }

  private async beginPass(): Promise<Pass> {
    const { collectionName: name = DEFAULT_COLLECTION, query = {}, sort, limit = Infinity, single } = this.settings;
    const collectionName = checkCollectionName('collectionName', typeof name === 'function' ? await name() : name);
    const wanted = checkDocument('query', (typeof query === 'function' ? await query() : query) as Document);
    const now = this.host.now();
    for (const [key, { until }] of this.taken) if (until <= now) this.taken.delete(key);
    const busy = [...this.taken.values()].filter((taken) => taken.collectionName === collectionName);
    const $nin = busy.slice(0, MOST_EXCLUDED_BY_QUERY).map(({ id }) => id);
    // A secondary could still show a document as it was before its acknowledgement.
    // A client that leaves out undefined values would turn a missing one into a query for everything.
    const cursor = this.db
      .collection(collectionName, { readPreference: 'primary', ignoreUndefined: false })
      .find($nin.length === 0 ? wanted : { $and: [wanted, { _id: { $nin } }] })
      .batchSize(single ? SINGLE_FETCH_SIZE : DEFAULT_BATCH_SIZE);
    if (sort !== undefined) cursor.sort(sort);
    if (limit !== Infinity) cursor.limit(limit + busy.length - $nin.length);
    return { collectionName, cursor, skipped: new Set(this.taken.keys()), left: limit };
  }

  private async read(pass: Pass): Promise<Map<string, Document>> {
    const { single, batchSize = DEFAULT_BATCH_SIZE } = this.settings;
    const documents = new Map<string, Document>();
    const wanted = Math.min(single ? 1 : batchSize, pass.left);
    while (documents.size < wanted) {
      const document = await pass.cursor.next().catch((error: unknown) => {
        // The server drops a cursor that a slow flow leaves idle, and the next poll starts afresh.
        if (codeOf(error) !== CURSOR_NOT_FOUND) throw error;
        pass.left = 0;
        return null;
      });
      if (document === null) break;
      // A view may leave the _id out, and its documents would all pass for one.
      if (document._id === undefined)
        throw new Error(`A document of '${pass.collectionName}' has no _id, which polling needs to tell them apart.`);
      const key = keyOf([pass.collectionName, document._id]);
      if (!pass.skipped.has(key) && !this.taken.has(key)) documents.set(key, document);
    }
    pass.left = documents.size < wanted ? 0 : pass.left - wanted;
    return documents;
  }

  private async endPass(): Promise<void> {
    const { pass } = this;
    this.pass = undefined;
    await pass?.cursor.close().catch(() => undefined);
  }

  private deliveryOf(collectionName: string, byKey: ReadonlyMap<string, Document>): Delivery<P> {
    const { single, converter, redeliveryDelay = 5000 } = this.settings;
    const documents = [...byKey.values()];
    const ids = documents.map(({ _id }) => _id as ObjectId);
    [...byKey.keys()].forEach((key, index) =>
      this.taken.set(key, { collectionName, id: ids[index]!, until: Infinity }),
    );
    this.unsettled += byKey.size;
    const end = (failed: boolean): void => {
      for (const key of byKey.keys()) {
        if (failed) this.taken.get(key)!.until = this.host.now() + redeliveryDelay;
        else this.taken.delete(key);
      }
      if (this.unsettled >= this.host.maxUnsettled && this.consumes) this.host.wake();
      this.unsettled -= byKey.size;
    };
    const shaped = (items: unknown[]): P => (single ? items[0] : items) as P;
    const convert = async (document: Document): Promise<unknown> => converter!(document as never);
    return {
      payload: shaped([...documents]),
      ...(converter && { decode: () => Promise.all(documents.map(convert)).then(shaped) }),
      // A source that leaves its documents alone reads them anew each time: that is no redelivery.
      ...(this.consumes && { id: digest(this.db.databaseName, collectionName, keyOf(documents)) }),
      headers: { mongo_collectionName: collectionName },
      attachment: this.db.collection(collectionName),
      ack: async () => {
        let failed = true;
        try {
          const operations = await this.acknowledgements(ids, documents);
          await Promise.all(operations.map((operation) => this.writer.add({ collectionName, operation })));
          failed = false;
        } finally {
          end(failed);
        }
      },
      abandon: () => end(true),
    };
  }

  private async acknowledgements(
    ids: readonly ObjectId[],
    documents: readonly Document[],
  ): Promise<AnyBulkWriteOperation[]> {
    const { update, remove } = this.settings;
    const all = { _id: { $in: ids } };
    if (remove) return [{ deleteMany: { filter: all } }];
    if (update === undefined) return [];
    if (typeof update !== 'function') return [{ updateMany: { filter: all, update } }];
    const updates = await Promise.all(
      documents.map(async (document) => update(document as never) as Awaitable<Document>),
    );
    return updates.map((each, index) => ({
      updateOne: { filter: { _id: { $eq: ids[index]! } }, update: checkUpdate('update', each) },
    }));
  }
}
