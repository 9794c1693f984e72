import type { Metadata, MetadataStore } from '@sluice/core';
import type { MessageSource, SourceHost } from '@sluice/core/adapter';
import {
  BSON,
  Timestamp,
  type ChangeStream,
  type ChangeStreamDocument,
  type Collection,
  type Db,
  type Document,
} from 'mongodb';
import { codeOf, digest } from '../common.js';
import type { MongoDbConnection } from '../connection.js';
import { Checkpoint } from './checkpoint.js';
import { keyOf } from './documents.js';
import { DEFAULT_COLLECTION } from './options.js';

const CHANGE_STREAM_HISTORY_LOST = 286;
const CHANGE_STREAM_FATAL = 280;
const MAX_AWAIT_TIME = 250;
/** A quiet stream's position is saved this often, or the oplog would leave it behind. */
const IDLE_SAVE_INTERVAL = 10_000;

/** A change stream cannot resume, because the server no longer has the events after its position. */
export class ChangeStreamHistoryLostError extends Error {
  override name = 'ChangeStreamHistoryLostError';
}

export interface ChangeSettings {
  readonly connection: MongoDbConnection;
  readonly collectionName?: string;
  readonly metadataStore?: MetadataStore;
  readonly pipeline?: readonly Document[];
  readonly fullDocument?: 'default' | 'updateLookup' | 'whenAvailable' | 'required';
  readonly extractBody?: boolean;
  readonly converter?: (payload: never) => unknown;
}

/** Reads a collection's changes, and opens the stream again from where it was whenever it breaks. */
export class ChangeSource<P> implements MessageSource<P> {
  readonly redelivers: boolean;
  private readonly collection: Collection;
  private checkpoint!: Checkpoint;
  private lossReported = false;

  constructor(
    private readonly host: SourceHost<P>,
    private readonly db: Db,
    private readonly metadata: Metadata | undefined,
    private readonly settings: ChangeSettings,
  ) {
    this.redelivers = metadata !== undefined;
    this.collection = db.collection(settings.collectionName ?? DEFAULT_COLLECTION);
  }

  async start(): Promise<void> {
    const { host, metadata, collection } = this;
    this.checkpoint ??= await Checkpoint.load(host, metadata, collection.namespace, await this.present());
    // A trial, so that lost history or a bad pipeline fails the start.
    const trial = this.watch(1);
    await this.next(trial).finally(() => trial.close());
    host.supervise(async (signal) => {
      try {
        while (!signal.aborted) await this.follow(signal);
      } catch (error) {
        if (error instanceof ChangeStreamHistoryLostError && !this.lossReported) {
          this.lossReported = true;
          host.report(error);
        }
        throw error;
      }
    });
  }

  private async present(): Promise<{ startAtOperationTime: Timestamp }> {
    const last = (await this.db.command({ ping: 1 })).operationTime as Timestamp | undefined;
    if (last === undefined) throw new Error('Change streams need a replica set, and this is a standalone server.');
    return { startAtOperationTime: new Timestamp({ t: last.t, i: last.i + 1 }) };
  }

  private watch(maxAwaitTimeMS: number): ChangeStream {
    const { pipeline = [], fullDocument = 'updateLookup' } = this.settings;
    return this.collection.watch([...pipeline], { ...this.checkpoint.latest, fullDocument, maxAwaitTimeMS });
  }

  /** Reads until the source stops, or the server ends the stream because the collection was dropped or renamed. */
  private async follow(signal: AbortSignal): Promise<void> {
    const { host, checkpoint } = this;
    const stream = this.watch(MAX_AWAIT_TIME);
    const close = (): Promise<void> => stream.close().catch(() => undefined);
    const onAbort = (): void => void close();
    signal.addEventListener('abort', onAbort);
    try {
      for (let savedAt = host.now(); !stream.closed;) {
        const event = await this.next(stream);
        if (signal.aborted) return;
        if (event !== null) await this.deliver(event);
        else if (stream.resumeToken) checkpoint.latest = { startAfter: stream.resumeToken };
        if (event?.operationType === 'invalidate') return;
        if (host.now() - savedAt < IDLE_SAVE_INTERVAL) continue;
        await checkpoint.save();
        savedAt = host.now();
      }
    } finally {
      signal.removeEventListener('abort', onAbort);
      await close();
    }
  }

  private async next(stream: ChangeStream): Promise<ChangeStreamDocument | null> {
    try {
      return await stream.tryNext();
    } catch (cause) {
      const code = codeOf(cause);
      const tokenIsGone = code === CHANGE_STREAM_FATAL && /not found/.test((cause as Error).message);
      if (code !== CHANGE_STREAM_HISTORY_LOST && !tokenIsGone) throw cause;
      throw new ChangeStreamHistoryLostError(
        `The oplog no longer reaches back to this source's position in ${this.collection.namespace}, so changes have ` +
          'been missed. Catch up from the collection, then remove the stored position or give the source a new id.',
        { cause },
      );
    }
  }

  private deliver(event: ChangeStreamDocument): Promise<void> | undefined {
    const { extractBody = true, converter } = this.settings;
    const { documentKey, fullDocument = null } = event as { documentKey?: Document; fullDocument?: Document };
    if (extractBody && ['drop', 'rename', 'dropDatabase', 'invalidate'].includes(event.operationType)) {
      this.checkpoint.latest = { startAfter: event._id };
      return undefined;
    }
    const payload = extractBody ? fullDocument : event;
    const settle = this.checkpoint.track(event._id);
    return this.host.deliver({
      payload,
      ...(converter && { decode: () => converter(payload as never) as P }),
      id: digest(keyOf(event._id)),
      headers: {
        mongo_collectionName: this.collection.collectionName,
        mongo_changeStream_operationType: event.operationType,
        // Plain values, so that the message can be kept in any store.
        mongo_changeStream_timestamp: event.clusterTime && event.clusterTime.t * 1000,
        mongo_changeStream_resumeToken: (event._id as { _data: string })._data,
        mongo_changeStream_documentKey: documentKey && BSON.EJSON.stringify(documentKey),
      },
      ack: settle,
      // With no stored position, a failed event could never come again.
      ...(!this.redelivers && { abandon: settle }),
    });
  }
}
