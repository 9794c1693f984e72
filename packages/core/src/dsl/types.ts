import type { FlowBuilder } from './flow-builder.js';

/** A channel or flow that takes payloads of type `P`. */
export interface Accepts<P> {
  /** Exists only in the type. */
  readonly '~accepts': (payload: P) => void;
}

/** Something that gives payloads of type `P`. */
export interface Yields<P> {
  /** Exists only in the type. */
  readonly '~yields': P;
}

/** A channel spec whose messages have payloads of type `P`. */
export interface Receivable<P> {
  /** The channel's name, if it has one. */
  readonly name: string | undefined;
  /** Exists only in the type. */
  readonly '~carries': P;
}

/** A channel that takes `P`: its spec, or its name. */
export type ChannelRef<P> = string | (Accepts<P> & Receivable<unknown>);

/** Somewhere to send a `P`: a channel, its name, or a flow, whose result is then an `R`. */
export type Destination<P, R = unknown> = string | (Accepts<P> & Partial<Yields<R>>);

/** Steps that turn a `P` into an `R`: a function that adds them to a builder, or a flow. */
export type SubFlow<P, R = unknown> = ((flow: FlowBuilder<P, P>) => Yields<R>) | (Accepts<P> & Yields<R>);

/** An adapter's spec that a step can call with a `P`, giving an `R`. */
export interface Handles<P, R> {
  /** Exists only in the type. */
  readonly '~handles': (payload: P) => R;
}

/** An inbound spec whose messages have payloads of type `P`. */
export interface Emits<P> {
  /** Exists only in the type. */
  readonly '~emits': P;
}

/** Sets a step's options. It must return the spec, since each call gives a new one. */
export type Configurer<S, Result = S> = (spec: S) => Result;
