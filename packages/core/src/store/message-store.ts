import type { Message } from '../message/message.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Store, StoreScope } from './store.js';

/** Keeps the messages of claim checks. */
export interface MessageStore extends Store {
  /** Opens the messages of one namespace. */
  openMessages(scope: StoreScope): Awaitable<StoredMessages>;
}

/** Messages by id. */
export interface StoredMessages {
  /** Stores a message under its `headers.id`, replacing any other, for `ttl` milliseconds or for good. */
  put(message: Message, ttl?: number): Awaitable<void>;
  /** Gives the message, if there is one. It throws if the record is unreadable, and leaves it in place. */
  get(id: string): Awaitable<Message | undefined>;
  /** Deletes a message, and says whether there was one. */
  remove(id: string): Awaitable<boolean>;
}
