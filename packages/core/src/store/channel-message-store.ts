import type { Message } from '../message/message.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Claim, Store, StoreScope } from './store.js';

/** Keeps the messages of queue and priority channels. */
export interface ChannelMessageStore extends Store {
  /** Opens one channel's queue. */
  openQueue(scope: StoreScope): Awaitable<MessageQueue>;
}

/** A leased message. The store gets this same object back, so it may add to it. */
export interface QueueClaim extends Claim {
  /** The message. */
  readonly message: Message;
}

/**
 * One channel's queue. Each operation is atomic. A message stays in it, and counts towards its size, until it is
 * completed or parked. The calls that take a claim return `false`, and change nothing, if it has ended or been
 * superseded.
 */
export interface MessageQueue {
  /** How long a claim lasts without renewal, in milliseconds. */
  readonly leaseTime: number;
  /**
   * Adds a message, unless the queue has one with the same `headers.id` or already has `capacity` messages.
   * `priority` is a whole number from 0 to 9.
   */
  offer(message: Message, priority: number, capacity: number): Awaitable<'added' | 'duplicate' | 'full'>;
  /**
   * Claims messages that are free or whose lease has lapsed: highest priority first, then oldest first.
   * An unreadable one is set aside and reported to the host, and never hides those behind it.
   */
  claim(limit: number): Awaitable<readonly QueueClaim[]>;
  /** Extends a claim by `leaseTime`. */
  renew(claim: QueueClaim): Awaitable<boolean>;
  /** Deletes the message. */
  complete(claim: QueueClaim): Awaitable<boolean>;
  /** Frees the message in its old place, without counting this claim as an attempt. */
  release(claim: QueueClaim): Awaitable<boolean>;
  /** Sets the message aside for a person to look at. */
  park(claim: QueueClaim, reason: string): Awaitable<boolean>;
  /** How many messages it has, claimed or not. */
  size(): Awaitable<number>;
}
