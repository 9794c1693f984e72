import { kindOf, permanent } from '@sluice/core/adapter';

/** An error that the same message would cause again. */
export function refusal(text: string, cause?: unknown): Error {
  return permanent(new Error(text, cause === undefined ? undefined : { cause }));
}

export function checkTopic(option: string, topic: unknown): string {
  if (typeof topic === 'string' && /^(?!\.\.?$)[\w.-]{1,249}$/.test(topic)) return topic;
  const given = typeof topic === 'string' ? '' : `, but got ${kindOf(topic)}`;
  throw permanent(new TypeError(`${option} must be a name of 1 to 249 letters, digits, '.', '_' and '-'${given}.`));
}

export function checkWhole(option: string, value: unknown, limit: number): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= limit) return value as number;
  const given = typeof value === 'number' ? value : kindOf(value);
  throw permanent(new RangeError(`${option} must be a whole number from 0 to ${limit}, but got ${given}.`));
}

export const checkInt32 = (option: string, value: unknown): number => checkWhole(option, value, 2 ** 31 - 1);

export function checkChoice<T>(option: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new TypeError(`${option} must be one of ${choices.map((choice) => JSON.stringify(choice)).join(', ')}.`);
}

export function checkPartitions<T extends { topic: string; partition: number }>(
  partitions: readonly T[],
): readonly T[] {
  const isPartition = (each: T): boolean => typeof each?.topic === 'string' && Number.isInteger(each.partition);
  if (Array.isArray(partitions) && partitions.every(isPartition)) return partitions;
  throw new TypeError("Expected a list of partitions, such as [{ topic: 'orders', partition: 0 }].");
}

/** Runs a user's configurer of a nested spec. */
export function configured<S extends object>(option: string, spec: S, configure: (spec: S) => S): S {
  const result = typeof configure === 'function' ? configure(spec) : undefined;
  if (result?.constructor === spec.constructor) return result;
  throw new TypeError(`${option} takes a function that returns its spec, since each call gives a new one.`);
}
