import type { Message, MessageFunction } from '../message/message.js';
import type { MessageHeaders } from '../message/headers.js';
import type { MessagingError } from '../message/errors.js';
import type { Awaitable } from '../util/awaitable.js';

/** Sees the messages that are sent to a channel. */
export interface ChannelInterceptor<T = unknown> {
  /** Runs before the send. Return a `Message` to send in this one's place, or `false` to refuse it with a failure. */
  preSend?(payload: T, headers: MessageHeaders): Awaitable<Message<T> | boolean | void>;
  /** Runs after a send that did not fail. */
  postSend?(payload: T, headers: MessageHeaders): Awaitable<unknown>;
  /** Runs after any send that this interceptor let through, in reverse order of the interceptors. */
  afterSendCompletion?(payload: T, headers: MessageHeaders, error: MessagingError | undefined): Awaitable<unknown>;
}

export interface ChannelOptions {
  readonly interceptors?: readonly ChannelInterceptor[];
  readonly failover?: boolean;
  readonly applySequence?: boolean;
  readonly ignoreFailures?: boolean;
  readonly minSubscribers?: number;
  readonly capacity?: number;
  readonly concurrency?: number;
  readonly sendTimeout?: number;
  readonly partitionKey?: MessageFunction<unknown, unknown>;
  readonly comparator?: (a: Message, b: Message) => number;
}

export const DEFAULT_CAPACITY = 1024;
