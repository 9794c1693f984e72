import type { AggregatorOptions } from '../../endpoint/group/aggregator.js';
import type { BarrierOptions } from '../../endpoint/group/barrier.js';
import type { DelayerOptions } from '../../endpoint/group/delayer.js';
import type { MessageGroup } from '../../endpoint/group/message-group.js';
import type { ResequencerOptions } from '../../endpoint/group/resequencer.js';
import type { Advice } from '../../endpoint/advice.js';
import type { MessagingError } from '../../message/errors.js';
import type { MessageFunction, PayloadOf } from '../../message/message.js';
import type { LockRegistry } from '../../store/lock-registry.js';
import type { MessageGroupStore } from '../../store/message-group-store.js';
import type { Awaitable } from '../../util/awaitable.js';
import { check } from '../../util/check.js';
import { EndpointSpec } from '../endpoint-spec.js';
import type { ChannelRef } from '../types.js';
import { DiscardingSpec } from './simple-specs.js';

type KeyFunction = MessageFunction<unknown, unknown>;

const keyFunction = (strategy: unknown): KeyFunction => check.callback('correlationStrategy', strategy) as KeyFunction;

function groupStore(store: MessageGroupStore): MessageGroupStore {
  check.callback('messageStore must be a MessageGroupStore: its openGroups', store?.openGroups);
  return store;
}

/** What an aggregator and a resequencer share. Their discard channel receives late and expired messages. */
export class CorrelationSpec<P> extends DiscardingSpec<
  P,
  AggregatorOptions & Pick<ResequencerOptions, 'releasePartialSequences'>,
  unknown
> {
  /** A group expires this many milliseconds after its first message. */
  timeout(timeout: number): this {
    return this.with({ timeout: check.duration('timeout', timeout) });
  }

  /** Sends on what an expired group has, where by default it is discarded or fails. */
  sendPartialResultOnExpiry(sendPartialResultOnExpiry = true): this {
    return this.with({ sendPartialResultOnExpiry });
  }

  /** Lets a completed group's key start a new group, where by default a straggler is late. */
  expireGroupsUponCompletion(expireGroupsUponCompletion = true): this {
    return this.with({ expireGroupsUponCompletion });
  }

  /** The same for a group that timed out. It defaults to the value of `expireGroupsUponCompletion`. */
  expireGroupsUponTimeout(expireGroupsUponTimeout = true): this {
    return this.with({ expireGroupsUponTimeout });
  }

  /** How many closed keys are remembered in memory. The default is 10,000. */
  trackedCorrelationIdCapacity(capacity: number): this {
    return this.with({ trackedCorrelationIdCapacity: check.count('trackedCorrelationIdCapacity', capacity, 0) });
  }

  /** How many milliseconds a key stays closed. The default is 24 hours in a durable store. */
  minimumTimeoutForEmptyGroups(timeout: number): this {
    return this.with({ minimumTimeoutForEmptyGroups: check.duration('minimumTimeoutForEmptyGroups', timeout) });
  }

  /** Keeps the groups in a store. With a durable one the step needs an `id`. */
  messageStore(store: MessageGroupStore): this {
    return this.with({ messageStore: groupStore(store) });
  }
}

/** Gathers payloads `P` under keys `K`, and gives an `Out` for each group. */
export class AggregatorSpec<P, K = unknown, Out = P[]> extends CorrelationSpec<P> {
  /** Exists only in the type. */
  declare readonly '~yields': Out;

  /** Gives each message's key. The default is its `correlationId`. */
  correlationStrategy<Key>(strategy: MessageFunction<P, Key>): AggregatorSpec<P, NonNullable<Awaited<Key>>, Out> {
    return this.retyped({ correlationStrategy: keyFunction(strategy) });
  }

  /** Says, after each arrival, whether the group is complete. The default is the end of its sequence. */
  releaseStrategy(strategy: (group: MessageGroup<P, K>) => Awaitable<boolean>): this {
    return this.with({
      releaseStrategy: check.callback('releaseStrategy', strategy) as AggregatorOptions['releaseStrategy'],
    });
  }

  /** A group is complete when it has this many messages. */
  releaseSize(size: number): this {
    return this.with({ releaseSize: check.count('releaseSize', size) });
  }

  /** A group expires this many milliseconds after its latest message. A function may give a `Date`, or nothing for never. */
  groupTimeout(timeout: number | ((group: MessageGroup<P, K>) => Awaitable<number | Date | null | undefined>)): this {
    return this.with({
      groupTimeout:
        typeof timeout === 'function'
          ? (timeout as AggregatorOptions['groupTimeout'])
          : check.duration('groupTimeout', timeout),
    });
  }

  /** Makes a group's result. The default is the array of its payloads. */
  outputProcessor<R>(process: (group: MessageGroup<P, K>) => R): AggregatorSpec<P, K, PayloadOf<R>> {
    return this.retyped({
      outputProcessor: check.callback('outputProcessor', process) as AggregatorOptions['outputProcessor'],
    });
  }

  /** Makes processes that share a store take turns at a group while a `releaseStrategy` or `groupTimeout` function judges it. */
  lockRegistry(registry: LockRegistry): this {
    check.callback('lockRegistry must be a LockRegistry: its openLocks', registry?.openLocks);
    return this.with({ lockRegistry: registry });
  }
}

/** A resequencer's options. */
export class ResequencerSpec<P> extends CorrelationSpec<P> {
  /** Gives each message's key. The default is its `correlationId`. */
  correlationStrategy(strategy: MessageFunction<P, unknown>): this {
    return this.with({ correlationStrategy: keyFunction(strategy) });
  }

  /** A group expires this many milliseconds after its latest message. */
  groupTimeout(timeout: number): this {
    return this.with({ groupTimeout: check.duration('groupTimeout', timeout) });
  }

  /** Sends each message on as soon as those before it have gone, where by default the whole sequence is awaited. */
  releasePartialSequences(releasePartialSequences = true): this {
    return this.with({ releasePartialSequences });
  }
}

/** A batch's options. */
export class BatchSpec<P> extends EndpointSpec<AggregatorOptions> {
  /** Keeps a separate batch for each key. */
  correlationStrategy(strategy: MessageFunction<P, unknown>): this {
    return this.with({ correlationStrategy: keyFunction(strategy) });
  }

  /** Keeps the unfinished batches in a store. With a durable one the step needs an `id`. */
  messageStore(store: MessageGroupStore): this {
    return this.with({ messageStore: groupStore(store) });
  }
}

/** A delayer's options. Its advice and error channel apply to the release, which lasts until all after it has settled. */
export class DelayerSpec extends EndpointSpec<DelayerOptions> {
  /** Milliseconds, for a message whose function gives no delay. The default is 0, which passes it straight on. */
  defaultDelay(delay: number): this {
    return this.with({ defaultDelay: check.duration('defaultDelay', delay) });
  }

  /** With `false`, a function that throws or gives nonsense fails the message, where by default it gets the default delay. */
  ignoreExpressionFailures(ignoreExpressionFailures = true): this {
    return this.with({ ignoreExpressionFailures });
  }

  /** How many times a release is tried. The default is 5. */
  maxAttempts(maxAttempts: number): this {
    return this.with({ maxAttempts: check.count('maxAttempts', maxAttempts) });
  }

  /** Milliseconds between those tries. The default is 1,000. */
  retryDelay(delay: number): this {
    return this.with({ retryDelay: check.duration('retryDelay', delay) });
  }

  /** Spring's name for this step's `errorChannel`. It receives each failed try, and there is no other if its flow ends normally. */
  delayedMessageErrorChannel(channel: ChannelRef<MessagingError>): this {
    return this.errorChannel(channel);
  }

  /** Spring's name for this step's `advice`. */
  delayedAdvice(...advice: readonly Advice[]): this {
    return this.advice(...advice);
  }

  /** Keeps the delayed messages in a store. With a durable one the step needs an `id`. */
  messageStore(store: MessageGroupStore): this {
    return this.with({ messageStore: groupStore(store) });
  }
}

/** A barrier's options. Its discard channel receives the requests and triggers that time out. */
export class BarrierSpec<P> extends DiscardingSpec<unknown, BarrierOptions> {
  /** Gives each request's key, and each trigger's unless that has its own. The default is the `correlationId`. */
  correlationStrategy(strategy: MessageFunction<P, unknown>): this {
    return this.with({ correlationStrategy: keyFunction(strategy) });
  }

  /** How many milliseconds a trigger waits for its request. The default is the barrier's timeout. */
  triggerTimeout(timeout: number): this {
    return this.with({ triggerTimeout: check.duration('triggerTimeout', timeout) });
  }

  /** Keeps the waiting messages in a store. */
  messageStore(store: MessageGroupStore): this {
    return this.with({ messageStore: groupStore(store) });
  }
}

/** A trigger's options. */
export class TriggerSpec<P> extends EndpointSpec<{ readonly correlationStrategy?: KeyFunction }> {
  /** Gives each trigger's key. The default is the barrier's strategy. */
  correlationStrategy(strategy: MessageFunction<P, unknown>): this {
    return this.with({ correlationStrategy: keyFunction(strategy) });
  }
}
