import type { MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, evaluate, kindOf, permanent } from '@sluice/core/adapter';

export const DEFAULT_LEASE_TIME = 30_000;

/** A key or topic, or a function that gives it for each message. */
export type Name<P> = ValueOrFunction<P, string>;

/** As `check.count`, for a number that is sent to the server and so cannot be `Infinity`. */
export function checkFinite(option: string, value: number, minimum = 1): number {
  if (check.count(option, value, minimum) <= Number.MAX_SAFE_INTEGER) return value;
  throw new RangeError(`${option} must be finite, but got ${value}.`);
}

export function checkName<P>(option: string, name: Name<P>): Name<P> {
  return typeof name === 'function' ? name : check.text(option, name);
}

export function checkNames(option: string, names: readonly string[]): string[] {
  return names.map((name) => check.text(`Each of ${option}`, name));
}

/** Gives the name for one message. `what` says how the user sets it. */
export async function nameFor<P>(
  what: string,
  name: Name<P> | undefined,
  payload: P,
  headers: MessageHeaders,
): Promise<string> {
  const value = await evaluate(name, payload, headers);
  if (typeof value === 'string' && value !== '') return value;
  throw refusal(`${what} must be a non-empty string, but is ${value === '' ? 'empty' : kindOf(value)}.`);
}

/** An error for a message that is itself at fault, so that another try would be no use. */
export function refusal(text: string): Error {
  return permanent(new TypeError(text));
}
