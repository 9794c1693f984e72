import type { FluxFunction } from '../../endpoint/flux-transform.js';
import type { StandardSchema } from '../../endpoint/validator.js';
import type { HeaderValues, MessageHeaders } from '../../message/headers.js';
import type { MessageFunction, PayloadOf } from '../../message/message.js';
import type { LogLevel } from '../../runtime/logger.js';
import type { MessageStore } from '../../store/message-store.js';
import type { Awaitable } from '../../util/awaitable.js';
import { check, kindOf } from '../../util/check.js';
import { EndpointSpec } from '../endpoint-spec.js';
import type { FlowBuilder } from '../flow-builder.js';
import { callbackOf } from '../references.js';
import { Spec } from '../spec.js';
import {
  ClaimCheckInSpec,
  ClaimCheckOutSpec,
  FilterSpec,
  HeaderEnricherSpec,
  type PlainValue,
} from '../specs/simple-specs.js';
import type { Configurer, Handles } from '../types.js';
import { configured, optionsOf, StepList } from './step-list.js';

/** A function of a message, or an adapter's spec in its place. */
export type StepCallback<P, R> = MessageFunction<P, R> | Handles<P, R>;

/** Sets the options of a step that is given a `P`. */
export type StepConfigurer<P> = Configurer<EndpointSpec<object, P>>;

/** What goes on when a callback returns `R`. `undefined` is no result. */
export type ResultOf<R> = Exclude<PayloadOf<R>, void | undefined>;

/** The id under which `claimCheckIn` has stored a payload of type `P`. */
export type ClaimTicket<P> = string & { readonly '~claims'?: [P] };

/** Headers to add: each a value, or a function of the message. */
export type HeaderSources<P> = Readonly<Record<string, MessageFunction<P, unknown> | PlainValue>> & {
  readonly [Name in keyof MessageHeaders]?: MessageHeaders[Name] | MessageFunction<P, Awaitable<MessageHeaders[Name]>>;
};

const LOG_LEVELS: readonly unknown[] = ['debug', 'info', 'warn', 'error'];

/** The steps that act on one message at a time. */
export class MessageSteps<In, P> extends StepList<In, P> {
  /** Replaces the payload. Returning `undefined` is a failure. */
  transform<R>(transform: StepCallback<P, R>, configure?: StepConfigurer<P>): FlowBuilder<In, ResultOf<R>> {
    return this.add({
      kind: 'transform',
      callback: callbackOf('transform', transform),
      options: optionsOf(configure, transform),
    });
  }

  /** Lets through the messages that a type guard accepts, and narrows their type. */
  filter<S extends P>(
    guard: (payload: P, headers: MessageHeaders) => payload is S,
    configure?: Configurer<FilterSpec<P>>,
  ): FlowBuilder<In, S>;
  /** Lets through the messages that a test accepts. */
  filter(test: StepCallback<P, unknown>, configure?: Configurer<FilterSpec<P>>): FlowBuilder<In, P>;
  filter(test: unknown, configure?: Configurer<FilterSpec<P>>): unknown {
    const spec = configured(new FilterSpec<P>({}), configure, test);
    return this.add({
      kind: 'filter',
      callback: callbackOf('filter', test),
      ...Spec.settingsOf(spec),
      discard: this.discardOf(spec),
      options: spec.endpoint,
    });
  }

  /** Calls a function or an outbound adapter. Its result goes on, and `undefined` ends the flow. */
  handle<R>(handler: StepCallback<P, R>, configure?: StepConfigurer<P>): FlowBuilder<In, ResultOf<R>> {
    return this.add({
      kind: 'handle',
      callback: callbackOf('handle', handler),
      options: optionsOf(configure, handler),
    });
  }

  /** Checks the payload against a Standard Schema, such as zod's, and replaces it with the schema's output. */
  validate<Output>(schema: StandardSchema<Output>, configure?: Configurer<EndpointSpec>): FlowBuilder<In, Output> {
    if (typeof schema?.['~standard']?.validate !== 'function')
      throw new TypeError(`validate() takes a Standard Schema, but got ${kindOf(schema)}.`);
    return this.add({ kind: 'validate', schema, options: optionsOf(configure) });
  }

  /** Adds the headers that a function gives. One that already has a value keeps it, unless `overwrite()` is set. */
  enrichHeaders(
    headers: StepCallback<P, Awaitable<HeaderValues>>,
    configure?: Configurer<HeaderEnricherSpec>,
  ): FlowBuilder<In, P>;
  /** Adds headers, each a value or a function. One that already has a value keeps it, unless `overwrite()` is set. */
  enrichHeaders(headers: HeaderSources<P>, configure?: Configurer<HeaderEnricherSpec>): FlowBuilder<In, P>;
  enrichHeaders(headers: object, configure?: Configurer<HeaderEnricherSpec>): FlowBuilder<In, P> {
    const spec = configured(new HeaderEnricherSpec({}), configure, headers);
    const step = { kind: 'enrichHeaders', ...Spec.settingsOf(spec), options: spec.endpoint } as const;
    if (typeof headers !== 'object' || headers === null || headers instanceof EndpointSpec)
      return this.add({ ...step, callback: callbackOf('enrichHeaders', headers) });
    if ('id' in headers || 'timestamp' in headers)
      throw new TypeError("enrichHeaders() cannot set 'id' or 'timestamp', which are read-only.");
    return this.add({ ...step, values: { ...headers } });
  }

  /** Removes the headers with these names, in which `*` stands for any characters. */
  headerFilter(...patterns: [...string[]] | [...string[], Configurer<EndpointSpec>]): FlowBuilder<In, P> {
    const configure = typeof patterns.at(-1) === 'function' ? (patterns.pop() as Configurer<EndpointSpec>) : undefined;
    return this.add({
      kind: 'headerFilter',
      patterns: patterns.map((name) => check.text('A header name', name as string)),
      options: optionsOf(configure),
    });
  }

  /** Logs what a function gives, at `info`. By default that is the message's id, and never its payload. */
  log(entry?: MessageFunction<P, unknown>, configure?: Configurer<EndpointSpec>): FlowBuilder<In, P>;
  /** Logs a text or what a function gives, at a level. */
  log(
    level: LogLevel,
    entry?: string | MessageFunction<P, unknown>,
    configure?: Configurer<EndpointSpec>,
  ): FlowBuilder<In, P>;
  /** Logs a text, at `info`. */
  log(text: string, configure?: Configurer<EndpointSpec>): FlowBuilder<In, P>;
  log(...args: unknown[]): FlowBuilder<In, P> {
    const level = LOG_LEVELS.includes(args[0]) ? (args.shift() as LogLevel) : 'info';
    const [entry = 'A message passed.', configure] = args as [unknown?, Configurer<EndpointSpec>?];
    return this.add({
      kind: 'log',
      level,
      callback: typeof entry === 'string' ? () => entry : callbackOf('log', entry),
      options: optionsOf(configure),
    });
  }

  /** Passes messages on as they are: a place for an `id` or a `poller` between two channels. */
  bridge(configure?: Configurer<EndpointSpec>): FlowBuilder<In, P> {
    return this.add({ kind: 'bridge', options: optionsOf(configure) });
  }

  /** Puts the message in a store, by default the context's memory, and sends its ticket on. */
  claimCheckIn(store?: MessageStore, configure?: Configurer<ClaimCheckInSpec>): FlowBuilder<In, ClaimTicket<P>> {
    const spec = configured(new ClaimCheckInSpec({}), configure);
    return this.add({
      kind: 'claimCheckIn',
      store: messageStore(store),
      claims: Spec.settingsOf(spec),
      options: spec.endpoint,
    });
  }

  /** Exchanges a ticket for the stored message. */
  claimCheckOut<T = P extends { readonly '~claims'?: [infer Stored] } ? Stored : unknown>(
    this: StepList<In, string>,
    store?: MessageStore,
    configure?: Configurer<ClaimCheckOutSpec>,
  ): FlowBuilder<In, T>;
  claimCheckOut(store?: MessageStore, configure?: Configurer<ClaimCheckOutSpec>): unknown {
    const spec = configured(new ClaimCheckOutSpec({}), configure);
    return this.add({
      kind: 'claimCheckOut',
      store: messageStore(store),
      claims: Spec.settingsOf(spec),
      options: spec.endpoint,
    });
  }

  /** Carries out `'<id>.start'`, `'<id>.stop'` and `'<id>.isRunning'`, and gives whether that source or step is then running. */
  controlBus(this: StepList<In, string>, configure?: Configurer<EndpointSpec>): FlowBuilder<In, boolean>;
  controlBus(configure?: Configurer<EndpointSpec>): unknown {
    return this.add({ kind: 'controlBus', options: optionsOf(configure) });
  }

  /** Maps the stream of payloads to another. An input settles with the first output after it, or when the stream ends. */
  fluxTransform<R>(
    transform: (payloads: AsyncIterable<P>) => AsyncIterable<R>,
    configure?: Configurer<EndpointSpec>,
  ): FlowBuilder<In, PayloadOf<R>> {
    return this.add({
      kind: 'fluxTransform',
      transform: check.callback('fluxTransform', transform) as FluxFunction,
      options: optionsOf(configure),
    });
  }
}

function messageStore(store: MessageStore | undefined): MessageStore | undefined {
  if (store !== undefined) check.callback('A claim check needs a MessageStore: its openMessages', store?.openMessages);
  return store;
}
