import type { Awaitable } from '../util/awaitable.js';
import type { Store, StoreScope } from './store.js';

/** Keeps small facts, such as which files and keys have been seen. */
export interface MetadataStore extends Store {
  /** Opens the entries of one namespace. */
  openMetadata(scope: StoreScope): Awaitable<Metadata>;
}

/** Text by key. Each operation is atomic. An entry lasts for its latest write's `ttl` in milliseconds, or for good. */
export interface Metadata {
  /** Gives the value, if there is one. */
  get(key: string): Awaitable<string | undefined>;
  /** Sets the value. */
  put(key: string, value: string, ttl?: number): Awaitable<void>;
  /** Sets the value if there is none. Otherwise it gives the value that is there. */
  putIfAbsent(key: string, value: string, ttl?: number): Awaitable<string | undefined>;
  /** Sets the value if it is now `expected`, and says whether it did. */
  replace(key: string, expected: string, value: string, ttl?: number): Awaitable<boolean>;
  /** Deletes the entry (only if its value is `expected`, when that is given), and says whether it did. */
  remove(key: string, expected?: string): Awaitable<boolean>;
}
