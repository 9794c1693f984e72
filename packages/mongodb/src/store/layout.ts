import type { Message } from '@sluice/core';
import { permanent, type AdapterHost, type StoreScope } from '@sluice/core/adapter';
import { Binary, type Collection, type Db, type Document, type IndexDescription } from 'mongodb';
import { digest, DURABLE } from '../common.js';
import type { MongoDbConnection } from '../connection.js';

export const FORMAT_VERSION = 1;
/** Leaves room for a record's other fields within the 16 MiB of a document. */
const MAX_RECORD_BYTES = 15 * 1024 * 1024;

const has = (field: string): Document => ({ partialFilterExpression: { [field]: { $exists: true } } });
const EXPIRY: IndexDescription = { key: { expiresAt: 1 }, expireAfterSeconds: 0, sparse: true };
const SLOT: IndexDescription = { key: { slot: 1 }, unique: true, sparse: true };

type Kind = 'messages' | 'metadata' | 'locks' | 'queues' | 'groups' | 'members' | 'unreadable';

const INDEXES: Record<Kind, IndexDescription[]> = {
  messages: [EXPIRY],
  metadata: [EXPIRY],
  locks: [EXPIRY],
  queues: [
    SLOT,
    { key: { ns: 1, state: 1, priority: -1, order: 1 } },
    { key: { ns: 1, seat: 1 }, unique: true, ...has('seat') },
  ],
  groups: [
    SLOT,
    EXPIRY,
    { key: { ns: 1, due: 1, _id: 1 }, ...has('due') },
    { key: { ns: 1, state: 1, created: 1, _id: 1 } },
  ],
  members: [EXPIRY, { key: { group: 1, position: 1 } }, { key: { ns: 1, unchecked: 1 }, ...has('unchecked') }],
  unreadable: [],
};

/** BSON strings are UTF-8, so a text with half a surrogate pair is kept as UTF-16 bytes. */
export type StoredText = string | Binary;

export function storedText(text: string): StoredText {
  return /\p{Surrogate}/u.test(text) ? new Binary(Buffer.from(text, 'utf16le')) : text;
}

export function readText(stored: StoredText): string {
  return typeof stored === 'string' ? stored : Buffer.from(stored.value()).toString('utf16le');
}

/** What every stored document has. */
export interface Stamped {
  v: number;
  ns: StoredText;
}

export interface StoreSettings {
  readonly connection: MongoDbConnection;
  readonly prefix: string;
  readonly leaseTime: number;
}

const indexed = new WeakMap<Db, Map<string, Promise<unknown>>>();

/** One step's part of the store's collections. */
export class Namespace {
  readonly ns: StoredText;
  readonly host: AdapterHost;
  readonly leaseTime: number;

  private constructor(
    private readonly db: Db,
    private readonly settings: StoreSettings,
    private readonly scope: StoreScope,
  ) {
    this.ns = storedText(scope.namespace);
    this.host = scope.host;
    this.leaseTime = settings.leaseTime;
  }

  static async open(settings: StoreSettings, scope: StoreScope): Promise<Namespace> {
    return new Namespace(await scope.host.connect(settings.connection), settings, scope);
  }

  get stamp(): Stamped {
    return { v: FORMAT_VERSION, ns: this.ns };
  }

  /** Documents are found by digest, so a key of any length or content is never read as part of a query. */
  idOf(key: string): string {
    return digest(this.scope.namespace, key);
  }

  encode(message: Message): string {
    const record = this.host.codec.encode(message);
    const bytes = Buffer.byteLength(record);
    if (bytes <= MAX_RECORD_BYTES) return record;
    throw permanent(new RangeError(`A message of ${bytes} bytes is over the MongoDB store's limit of 15 MiB.`));
  }

  decode({ v, record }: { v: number; record?: string }): Message {
    if (v !== FORMAT_VERSION) throw new Error(`The document is not of format version ${FORMAT_VERSION}.`);
    return this.host.codec.decode(record ?? '');
  }

  /** Gives a collection with its indexes in place. A client's own read and write options do not apply to it. */
  async collection<T extends Document>(kind: Kind): Promise<Collection<T>> {
    const name = this.settings.prefix + kind;
    const collection = this.db.collection<T>(name, {
      writeConcern: DURABLE,
      readPreference: 'primary',
      readConcern: { level: 'local' },
      promoteValues: true,
      promoteLongs: true,
      promoteBuffers: false,
      useBigInt64: false,
      ignoreUndefined: true,
    });
    const made = indexed.get(this.db) ?? new Map<string, Promise<unknown>>();
    indexed.set(this.db, made);
    if (!made.has(name) && INDEXES[kind].length > 0) {
      const making = collection.createIndexes(INDEXES[kind]);
      made.set(name, making);
      making.catch(() => made.delete(name));
    }
    await made.get(name);
    return collection;
  }
}
