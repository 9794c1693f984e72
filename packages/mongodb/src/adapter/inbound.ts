import type { Awaitable, ChannelRef, MessageHeaders } from '@sluice/core';
import { check, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import type { Collection, Document, Filter, Sort, UpdateFilter, WithId } from 'mongodb';
import { checkCollectionName, checkDocument, valueOrFunction } from './options.js';
import { checkUpdate, QuerySource, type QuerySettings } from './query-source.js';
import { sortOrderOf } from './sort.js';

type Polled<Item, Single extends boolean> = Single extends true ? Item : Item[];

type CollectionListener<P, T extends Document> =
  ChannelRef<P> | ((payload: P, headers: MessageHeaders, collection: Collection<T>) => unknown);

/** Polls a collection of `T`. Each document becomes an `Item`, which is sent alone or in a list. */
export class MongoDbInboundSpec<
  T extends Document = Document,
  Item = WithId<T>,
  Single extends boolean = false,
> extends InboundSpec<Polled<Item, Single>, QuerySettings> {
  /** Names this kind of source. */
  readonly type = 'mongodb:inbound';

  /** The collection to read. The default is `'data'`. A function is called for each query. */
  collectionName(name: string | (() => Awaitable<string>)): this {
    return this.with({ collectionName: valueOrFunction('collectionName', name, checkCollectionName) });
  }

  /** Which documents to read. The default is all. A function is called for each query. */
  query(query: Filter<T> | (() => Awaitable<Filter<T>>)): this {
    return this.with({ query: valueOrFunction('query', query, checkDocument) });
  }

  /** The order to read them in. */
  sort(sort: Sort): this {
    return this.with({ sort: sortOrderOf(sort) });
  }

  /** The most documents that one query gives. */
  limit(limit: number): this {
    return this.with({ limit: check.count('limit', limit) });
  }

  /** The most documents in a list. A larger result comes as several. The default is 1,000. */
  batchSize(size: number): this {
    return this.with({ batchSize: check.count('batchSize', size) });
  }

  /** Sends each document as a message of its own, in place of lists. */
  expectSingleResult<S extends boolean = true>(single: S = true as S): MongoDbInboundSpec<T, Item, S> {
    return this.retyped({ single });
  }

  /** Turns each document into something else, such as an instance of a class. */
  mongoConverter<Converted>(
    convert: (document: WithId<T>) => Converted,
  ): MongoDbInboundSpec<T, Awaited<Converted>, Single> {
    return this.retyped({ converter: check.callback('mongoConverter', convert) });
  }

  /** Updates each document once its message has settled, as a rule so that the query no longer matches it. */
  update(update: UpdateFilter<T> | ((document: WithId<T>) => Awaitable<UpdateFilter<T>>)): this {
    return this.with({ update: valueOrFunction('update', update, checkUpdate) });
  }

  /** Deletes each document once its message has settled. */
  remove(remove = true): this {
    return this.with({ remove });
  }

  /** How long the documents of a failed message are left out of polls, in milliseconds. The default is 5,000. */
  redeliveryDelay(delay: number): this {
    return this.with({ redeliveryDelay: check.duration('redeliveryDelay', delay) });
  }

  /** Runs when a message has succeeded, before it is acknowledged. A function is also given the collection. */
  override beforeCommit(listener: CollectionListener<Polled<Item, Single>, T>): this {
    return super.beforeCommit(listener as never);
  }

  /** Runs after a message has been acknowledged. A function is also given the collection. */
  override afterCommit(listener: CollectionListener<Polled<Item, Single>, T>): this {
    return super.afterCommit(listener as never);
  }

  /** Runs after a message has failed for good. A function is also given the collection. */
  override afterRollback(listener: CollectionListener<Polled<Item, Single>, T>): this {
    return super.afterRollback(listener as never);
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<Polled<Item, Single>>): Promise<MessageSource<Polled<Item, Single>>> {
    const { settings } = this;
    if (settings.remove && settings.update !== undefined)
      throw new TypeError('A MongoDB inbound adapter can update its documents or remove them, but not both.');
    return new QuerySource(host, await host.connect(settings.connection), settings);
  }
}
