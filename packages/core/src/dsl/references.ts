import type { Callback } from '../endpoint/handler.js';
import { FlowDefinition, type StepDefinition, type Steps } from '../flow/definition.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { check, kindOf } from '../util/check.js';

/** Checks that a value is a channel's name or spec. */
export function channelOf(option: string, value: unknown): AnyChannelRef {
  if (typeof value === 'string') return check.text(option, value);
  const definition = (value as { definition?: object } | null | undefined)?.definition;
  if (definition !== undefined && !(definition instanceof FlowDefinition)) return value as AnyChannelRef;
  throw new TypeError(`${option} takes a channel or its name, but got ${kindOf(value)}.`);
}

export function flowOf(value: unknown): FlowDefinition | undefined {
  const definition = (value as { definition?: object } | null | undefined)?.definition;
  return definition instanceof FlowDefinition ? definition : undefined;
}

/** The step that sends to a channel or flow, and goes no further. */
export function sendingTo(option: string, target: unknown): StepDefinition {
  return { kind: 'to', target: flowOf(target) ?? channelOf(option, target), options: {} };
}

/** Checks that a value is a function or an adapter's spec. */
export function callbackOf(step: string, value: unknown): Callback {
  if (typeof value === 'function') return value as Callback;
  const isSpec = typeof (value as { open?: unknown } | null | undefined)?.open === 'function';
  if (isSpec && !('maxUnsettled' in (value as object))) return value as Callback;
  throw new TypeError(
    `${step}() takes a function or an outbound spec, but got ${isSpec ? 'an inbound spec' : kindOf(value)}.`,
  );
}

/** A branch as a spec keeps it: a sub-flow's function, a flow, or steps that are already known. */
export type Branch = object | Steps;
