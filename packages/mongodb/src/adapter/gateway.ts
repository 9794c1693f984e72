import type { Awaitable, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, evaluate, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { AbstractCursor, Collection, Document, Filter, Sort } from 'mongodb';
import type { MongoDbConnection } from '../connection.js';
import { withLiteralData } from './literal-query.js';
import { checkCollectionName, checkDocument, checkPipeline, DEFAULT_COLLECTION, valueOrFunction } from './options.js';
import { sortOrderOf, type SortOrder } from './sort.js';

interface Settings {
  readonly connection: MongoDbConnection;
  readonly collectionName?: ValueOrFunction<never, string>;
  readonly query?: ValueOrFunction<never, Document>;
  readonly pipeline?: ValueOrFunction<never, Document[]>;
  readonly callback?: (collection: never, payload: never, headers: MessageHeaders) => unknown;
  readonly sort?: SortOrder;
  readonly limit?: number;
  readonly single?: boolean;
}

/** Answers each payload `P` from a collection of `T`, with a reply of type `R`. */
export class MongoDbOutboundGatewaySpec<P = unknown, T extends Document = Document, R = T[]> extends HandlerSpec<
  P,
  R,
  Settings
> {
  /** Names this kind of step. */
  readonly type = 'mongodb:outboundGateway';

  /** The collection to ask. The default is `'data'`. */
  collectionName(name: ValueOrFunction<P, string>): this {
    return this.with({ collectionName: valueOrFunction('collectionName', name, checkCollectionName) });
  }

  /** Replies with the documents that match. */
  query(query: Filter<T> | ((payload: P, headers: MessageHeaders) => Awaitable<Filter<T>>)): this {
    return this.with({ query: valueOrFunction('query', query, checkDocument) });
  }

  /** Replies with the results of an aggregation pipeline. */
  aggregate(pipeline: ValueOrFunction<P, Document[]>): this {
    return this.with({ pipeline: valueOrFunction('aggregate', pipeline, checkPipeline) });
  }

  /** Replies with whatever the callback gives. A cursor can be given to `split`, which streams it. */
  collectionCallback<Result>(
    callback: (collection: Collection<T>, payload: P, headers: MessageHeaders) => Result,
  ): MongoDbOutboundGatewaySpec<P, T, Awaited<Result>> {
    return this.retyped({ callback: check.callback('collectionCallback', callback) });
  }

  /** The order of the results. */
  sort(sort: Sort): this {
    return this.with({ sort: sortOrderOf(sort) });
  }

  /** The most results in a reply. */
  limit(limit: number): this {
    return this.with({ limit: check.count('limit', limit) });
  }

  /** Replies with the first result, or `null`, in place of a list. */
  expectSingleResult<Single extends boolean = true>(
    single: Single = true as Single,
  ): MongoDbOutboundGatewaySpec<P, T, Single extends true ? T | null : T[]> {
    return this.retyped({ single });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, R>> {
    const { connection, query, pipeline, callback, sort, limit, single } = this.settings;
    if ([query, pipeline, callback].filter((given) => given !== undefined).length !== 1)
      throw new TypeError('A MongoDB gateway needs exactly one of query, aggregate and collectionCallback.');
    if (callback !== undefined && (sort !== undefined || limit !== undefined || single))
      throw new TypeError('sort, limit and expectSingleResult do not apply to a collectionCallback.');
    const db = await host.connect(connection);
    const { collectionName = DEFAULT_COLLECTION } = this.settings;
    const reply = async (payload: never, headers: MessageHeaders): Promise<unknown> => {
      const name = checkCollectionName('collectionName', await evaluate(collectionName, payload, headers));
      const collection = db.collection(name);
      if (callback !== undefined) return callback(collection as never, payload, headers);
      const results = await (await this.cursorOf(collection, payload, headers)).toArray();
      return single ? (results[0] ?? null) : results;
    };
    return { handle: (payload, headers) => reply(payload as never, headers) as Promise<R> };
  }

  private async cursorOf(
    collection: Collection,
    payload: never,
    headers: MessageHeaders,
  ): Promise<AbstractCursor<Document>> {
    const { query, pipeline, sort, single } = this.settings;
    const limit = single ? 1 : (this.settings.limit ?? Infinity);
    // A client that leaves out undefined values would turn a missing one into a query for everything.
    const options = { ignoreUndefined: false };
    const cursor =
      pipeline === undefined
        ? collection.find(
            withLiteralData(checkDocument('query', await evaluate(query!, payload, headers)), payload, headers),
            options,
          )
        : collection.aggregate(
            [
              ...withLiteralData(
                checkPipeline('aggregate', await evaluate(pipeline, payload, headers)),
                payload,
                headers,
              ),
            ],
            options,
          );
    if (sort?.size) cursor.sort(sort);
    if (limit !== Infinity) cursor.limit(limit);
    return cursor;
  }
}
