import type { DelayerOptions } from '../../endpoint/group/delayer.js';
import type { MessageFunction, PayloadOf } from '../../message/message.js';
import type { Awaitable } from '../../util/awaitable.js';
import { check } from '../../util/check.js';
import type { Subscribable } from '../../util/chunks.js';
import type { FlowBuilder } from '../flow-builder.js';
import { callbackOf } from '../references.js';
import { Spec } from '../spec.js';
import {
  AggregatorSpec,
  BarrierSpec,
  BatchSpec,
  DelayerSpec,
  ResequencerSpec,
  TriggerSpec,
} from '../specs/group-specs.js';
import { RecipientListSpec } from '../specs/router-specs.js';
import { SplitterSpec } from '../specs/simple-specs.js';
import type { Configurer, Yields } from '../types.js';
import type { StepCallback } from './message-steps.js';
import { recipientsOf, RoutingSteps } from './routing-steps.js';
import { configured } from './step-list.js';

/** The values that an iterable, async iterable or Observable gives. */
export type ValueOf<M> =
  M extends Iterable<infer T>
    ? T
    : M extends AsyncIterable<infer T>
      ? T
      : M extends { forEach(next: (value: infer T) => void): unknown; subscribe: unknown }
        ? T
        : M extends Subscribable<infer T>
          ? T
          : M;

/** The payloads that come of splitting an `R`. Strings and bytes stay whole, as does anything that is not iterable. */
export type PartOf<R> = R extends string
  ? string
  : R extends Uint8Array
    ? R
    : R extends null | undefined | void
      ? never
      : PayloadOf<ValueOf<R>>;

/** The steps that take messages apart, put them together or hold them. */
export class GroupingSteps<In, P> extends RoutingSteps<In, P> {
  /** Sends on each value of the payload, or of what a function gives: any iterable, async iterable or stream, read lazily. */
  split<R = P>(
    parts?: StepCallback<P, R>,
    configure?: Configurer<SplitterSpec<P>>,
  ): FlowBuilder<In, PartOf<Awaited<R>>> {
    const spec = configured(new SplitterSpec<P>({}), configure, parts);
    const callback = parts === undefined ? (payload: unknown): unknown => payload : callbackOf('split', parts);
    return this.add({
      kind: 'split',
      callback,
      splitting: Spec.settingsOf(spec),
      discard: this.discardOf(spec),
      options: spec.endpoint,
    });
  }

  /** Makes one message of each group. After a split it always completes, whatever became of the parts. */
  aggregate<Out = P[]>(configure?: Configurer<AggregatorSpec<P>, Yields<Out>>): FlowBuilder<In, Out> {
    const spec = configured(new AggregatorSpec<P>({}), configure);
    return this.add({
      kind: 'aggregate',
      aggregation: Spec.settingsOf(spec),
      discard: this.discardOf(spec),
      options: spec.endpoint,
    });
  }

  /** Puts the messages of each sequence back in order. */
  resequence(configure?: Configurer<ResequencerSpec<P>>): FlowBuilder<In, P> {
    const spec = configured(new ResequencerSpec<P>({}), configure);
    return this.add({
      kind: 'resequence',
      resequencing: Spec.settingsOf(spec),
      discard: this.discardOf(spec),
      options: spec.endpoint,
    });
  }

  /** Sends arrays of `size` payloads. A shorter one goes `maxWait` milliseconds after its first, or when the input ends. */
  batch(size: number, maxWait: number, configure?: Configurer<BatchSpec<P>>): FlowBuilder<In, P[]> {
    const timeout = check.duration('maxWait', maxWait) === Infinity ? undefined : maxWait;
    const spec = configured(new BatchSpec<P>({ releaseSize: check.count('size', size), timeout }), configure);
    return this.add({ kind: 'batch', aggregation: Spec.settingsOf(spec), options: spec.endpoint });
  }

  /** Holds each message for some milliseconds, or until a `Date`, without holding up the next. */
  delay(
    delay: number | MessageFunction<P, Awaitable<number | string | Date | null | undefined>>,
    configure?: Configurer<DelayerSpec>,
  ): FlowBuilder<In, P> {
    if (delay === Infinity) throw new RangeError('delay must be finite.');
    const spec = configured(
      new DelayerSpec({
        delay: typeof delay === 'function' ? (delay as DelayerOptions['delay']) : check.duration('delay', delay),
      }),
      configure,
    );
    return this.add({ kind: 'delay', delaying: Spec.settingsOf(spec), options: spec.endpoint });
  }

  /** Holds each message, for at most `timeout` milliseconds, until a `trigger` step has one with the same key. Give it an `id`. */
  barrier<Trigger = unknown>(
    timeout: number,
    configure?: Configurer<BarrierSpec<P>>,
  ): FlowBuilder<In, [request: P, trigger: Trigger]> {
    const spec = configured(new BarrierSpec<P>({ timeout: check.duration('timeout', timeout) }), configure);
    return this.add({
      kind: 'barrier',
      barrier: Spec.settingsOf(spec),
      discard: this.discardOf(spec),
      options: spec.endpoint,
    });
  }

  /** Ends the flow by releasing what waits at the barrier with this id. An `Error` as the payload fails it instead. */
  trigger(barrierId: string, configure?: Configurer<TriggerSpec<P>>): FlowBuilder<In, never> {
    const spec = configured(new TriggerSpec<P>({}), configure);
    return this.add({
      kind: 'trigger',
      barrierId: check.text("A barrier's id", barrierId),
      ...Spec.settingsOf(spec),
      options: spec.endpoint,
    });
  }

  /**
   * Asks the recipients all at once, and gathers their replies in recipient order. The gatherer's `timeout` (30 s) limits
   * the wait, and the scatterer's `errorChannel` may give a substitute for a recipient that failed.
   */
  scatterGather<Reply, Out = Reply[]>(
    scatterer: Configurer<RecipientListSpec<P>, { readonly '~replies': Reply }>,
    gatherer?: Configurer<AggregatorSpec<Reply>, Yields<Out>>,
  ): FlowBuilder<In, Out> {
    const { mappings, options, fallback } = this.routerOf(configured(new RecipientListSpec<P>(), scatterer));
    if (fallback !== undefined)
      throw new TypeError('scatterGather() has no default route: with no recipient, it gathers an empty group.');
    const spec = configured(new AggregatorSpec<Reply>({}), gatherer);
    const recipients = recipientsOf('scatterGather', mappings);
    return this.add({
      kind: 'scatterGather',
      recipients,
      aggregation: Spec.settingsOf(spec),
      gathererOptions: spec.endpoint,
      discard: this.discardOf(spec),
      options,
    });
  }
}
