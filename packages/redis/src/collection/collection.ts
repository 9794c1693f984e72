import { Wire, type Deserializer } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { Script, slices } from '../connection/script.js';
import { recordOf } from '../wire.js';

/** What a key holds. PROPERTIES is a MAP of strings. */
export type RedisCollectionType = 'LIST' | 'SET' | 'ZSET' | 'MAP' | 'PROPERTIES';

/** The payload for a collection of type `C` whose values are of type `V`. A ZSET comes lowest score first. */
export type RedisCollectionPayload<C extends RedisCollectionType, V> = {
  LIST: V[];
  SET: V[];
  ZSET: { value: V; score: number }[];
  MAP: Record<string, V>;
  PROPERTIES: Record<string, string>;
}[C];

/** The collection that a message was read from. Commit listeners get it as their third argument. */
export interface RedisCollection {
  /** Its key. */
  readonly key: string;
  /** Removes the elements that are in the message, and leaves those that have been added or changed since. */
  removeRead(): Promise<void>;
  /** Removes a ZSET's members with scores from `min` to `max`, and gives their number. */
  removeByScore(min: number, max: number): Promise<number>;
  /** Renames the key, replacing whatever has the new name. On a cluster both need the same hash tag. */
  rename(newKey: string): Promise<void>;
  /** Deletes the key, with anything that has been added since it was read. */
  delete(): Promise<void>;
}

interface Kind {
  /** Gives the elements: values, or pairs in turn. */
  readonly read: Script;
  /** Takes what `read` gave. */
  readonly remove: Script;
  payloadOf(elements: readonly Buffer[], read: Deserializer<unknown>): unknown;
}

// Scripts are used for reading too, since their replies have one shape whatever protocol the client speaks.
const reading = (command: string, ...args: string[]): Script =>
  new Script(`return redis.call('${command}', ${['KEYS[1]', ...args].join(', ')})`);

const removingPairs = (get: string, remove: string): Script =>
  new Script(`
for index = 1, #ARGV, 2 do
  if redis.call('${get}', KEYS[1], ARGV[index]) == ARGV[index + 1] then redis.call('${remove}', KEYS[1], ARGV[index]) end
end`);

const values: Kind['payloadOf'] = (elements, read) => elements.map((element) => read(element));
const HASH = { read: reading('HGETALL'), remove: removingPairs('HGET', 'HDEL') };

const KINDS: Record<RedisCollectionType, Kind> = {
  LIST: {
    read: reading('LRANGE', '0', '-1'),
    remove: new Script(`for _, value in ipairs(ARGV) do redis.call('LREM', KEYS[1], 1, value) end`),
    payloadOf: values,
  },
  SET: {
    read: reading('SMEMBERS'),
    remove: new Script(`redis.call('SREM', KEYS[1], unpack(ARGV))`),
    payloadOf: values,
  },
  ZSET: {
    read: reading('ZRANGE', '0', '-1', "'WITHSCORES'"),
    remove: removingPairs('ZSCORE', 'ZREM'),
    payloadOf: (elements, read) =>
      Array.from({ length: elements.length / 2 }, (_, index) => ({
        value: read(elements[2 * index]!),
        score: Number(String(elements[2 * index + 1]).replace('inf', 'Infinity')),
      })),
  },
  MAP: { ...HASH, payloadOf: recordOf },
  PROPERTIES: { ...HASH, payloadOf: (elements) => recordOf(elements, Wire.text) },
};

export function checkCollectionType<C extends RedisCollectionType>(type: C): C {
  if (Object.hasOwn(KINDS, type)) return type;
  throw new TypeError(`collectionType must be one of ${Object.keys(KINDS).join(', ')}.`);
}

/** A collection as it was at one moment. */
export class Snapshot implements RedisCollection {
  private constructor(
    private readonly link: Link,
    private readonly kind: Kind,
    readonly key: string,
    readonly elements: readonly Buffer[],
  ) {}

  /** Gives nothing for an empty collection. */
  static async take(link: Link, type: RedisCollectionType, key: string): Promise<Snapshot | undefined> {
    const elements = await link.runForBytes<Buffer[]>(KINDS[type].read, [key]);
    return elements.length === 0 ? undefined : new Snapshot(link, KINDS[type], key, elements);
  }

  payload(read: Deserializer<unknown>): unknown {
    return this.kind.payloadOf(this.elements, read);
  }

  async removeRead(): Promise<void> {
    for (const elements of slices(this.elements)) await this.link.run(this.kind.remove, [this.key], elements);
  }

  async removeByScore(min: number, max: number): Promise<number> {
    return Number(await this.link.call('zremrangebyscore', [this.key, min, max]));
  }

  async rename(newKey: string): Promise<void> {
    await this.link.call('rename', [this.key, newKey]);
  }

  async delete(): Promise<void> {
    await this.link.call('unlink', [this.key]);
  }
}
