import type { Awaitable, ChannelRef, MessageHeaders } from '@sluice/core';
import {
  check,
  InboundSpec,
  Wire,
  type Delivery,
  type Deserializer,
  type MessageSource,
  type SourceHost,
} from '@sluice/core/adapter';
import { deserializing, type WireSettings } from '../wire.js';
import {
  checkCollectionType,
  Snapshot,
  type RedisCollection,
  type RedisCollectionPayload,
  type RedisCollectionType,
} from './collection.js';

interface Settings extends WireSettings {
  readonly key: string | (() => Awaitable<string>);
  readonly collectionType: RedisCollectionType;
  readonly remove?: boolean;
}

type CollectionListener<P> =
  ChannelRef<P> | ((payload: P, headers: MessageHeaders, collection: RedisCollection) => unknown);

/** Polls a collection, and gives all that it holds as one message. */
export class RedisStoreInboundSpec<C extends RedisCollectionType = 'LIST', V = string> extends InboundSpec<
  RedisCollectionPayload<C, V>,
  Settings
> {
  /** Names the kind of source. */
  readonly type = 'redis:storeInbound';

  /** What the key holds. The default is `'LIST'`. */
  collectionType<Type extends RedisCollectionType>(type: Type): RedisStoreInboundSpec<Type, V> {
    return this.retyped({ collectionType: checkCollectionType(type) });
  }

  /** Once a message has succeeded, removes its elements, and leaves those that have been added or changed since. */
  remove(remove = true): this {
    return this.with({ remove });
  }

  /** Runs when a message has succeeded, before it is acknowledged. A function is also given the collection. */
  override beforeCommit(listener: CollectionListener<RedisCollectionPayload<C, V>>): this {
    return super.beforeCommit(listener as never);
  }

  /** Runs after a message has been acknowledged. A function is also given the collection, to clean up. */
  override afterCommit(listener: CollectionListener<RedisCollectionPayload<C, V>>): this {
    return super.afterCommit(listener as never);
  }

  /** Runs after a message has failed for good. A function is also given the collection. */
  override afterRollback(listener: CollectionListener<RedisCollectionPayload<C, V>>): this {
    return super.afterRollback(listener as never);
  }

  /** Parses each value as JSON. The type is not checked. */
  json<T = unknown>(): RedisStoreInboundSpec<C, T> {
    return this.deserializer(Wire.json as Deserializer<T>);
  }

  /** Leaves each value as bytes. */
  bytes(): RedisStoreInboundSpec<C, Buffer> {
    return this.deserializer(Wire.bytes);
  }

  /** Turns each value's bytes into an element of the payload. */
  deserializer<T>(deserializer: Deserializer<T>): RedisStoreInboundSpec<C, T> {
    return this.retyped(deserializing(deserializer));
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<RedisCollectionPayload<C, V>>): Promise<MessageSource<RedisCollectionPayload<C, V>>> {
    const { connection, key, collectionType, remove, deserializer = Wire.text } = this.settings;
    const { link } = await host.connect(connection);
    const receive = async (): Promise<Delivery<RedisCollectionPayload<C, V>> | undefined> => {
      // Until the last message's clean-up has run, its elements would be read again.
      if (host.unsettled > 0) return undefined;
      const name = typeof key === 'function' ? check.text('The key', await key()) : key;
      const snapshot = await Snapshot.take(link, collectionType, name);
      return (
        snapshot && {
          payload: snapshot.elements,
          decode: () => snapshot.payload(deserializer) as RedisCollectionPayload<C, V>,
          headers: { redis_key: name },
          attachment: snapshot,
          ack: () => remove && snapshot.removeRead(),
        }
      );
    };
    return { redelivers: true, receive };
  }
}
