import type { ValueOrFunction } from '@sluice/core';
import { check, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import { Script } from '../connection/script.js';
import { checkName, nameFor, type Name } from '../options.js';
import { orderedWrites } from '../ordered-writes.js';
import type { Serializer } from '../wire.js';
import { checkCollectionType, type RedisCollectionType } from './collection.js';
import { writeOf, type WriteSettings } from './writes.js';

const INCREMENT_ALL = new Script(`
for index = 1, #ARGV, 2 do redis.call('ZINCRBY', KEYS[1], ARGV[index], ARGV[index + 1]) end`);

/** Writes each payload, or its elements, to a collection in one atomic step. */
export class RedisStoreOutboundSpec<P = unknown> extends HandlerSpec<P, void, WriteSettings<P>> {
  /** Names the kind of step. */
  readonly type = 'redis:storeOutbound';

  /** The key, or a function that gives it for each message. The default is the `redis_key` header. */
  key(key: Name<P>): this {
    return this.with({ key: checkName('key', key) });
  }

  /** What the key holds. The default is `'LIST'`. */
  collectionType(type: RedisCollectionType): this {
    return this.with({ collectionType: checkCollectionType(type) });
  }

  /** With `false`, an array, set or map is written as one value. By default its elements are written. */
  extractPayloadElements(extract = true): this {
    return this.with({ wholePayloads: !extract });
  }

  /** The field of a MAP or PROPERTIES for a payload that is one value. The default is the `redis_mapKey` header. */
  mapKey(mapKey: Name<P>): this {
    return this.with({ mapKey: checkName('mapKey', mapKey) });
  }

  /** The score in a ZSET for a payload that is not a map of scores. The default is the `redis_zsetScore` header, or 1. */
  zsetScore(score: ValueOrFunction<P, number>): this {
    if (typeof score !== 'function' && (typeof score !== 'number' || Number.isNaN(score)))
      throw new TypeError('zsetScore must be a number or a function.');
    return this.with({ zsetScore: score });
  }

  /** Whether a score is added to the member's present one. The default is the `redis_zsetIncrementScore` header, or false. */
  zsetIncrementScore(increment: ValueOrFunction<P, boolean> = true): this {
    return this.with({ zsetIncrementScore: increment });
  }

  /** Turns each value into text or bytes. By default those stay as they are, and anything else becomes JSON. */
  serializer<Value>(serializer: Serializer<Value>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { settings } = this;
    const { link } = await host.connect(settings.connection);
    return orderedWrites(async (payload, headers) => {
      const [command, args] = await writeOf(settings, payload, headers);
      const named = settings.key ?? headers.redis_key;
      const key = await nameFor('The key, from key() or the redis_key header,', named, payload, headers);
      if (args.length === 0) return () => undefined;
      return () => (command === 'zincrby' ? link.run(INCREMENT_ALL, [key], args) : link.call(command, [key, ...args]));
    });
  }
}
