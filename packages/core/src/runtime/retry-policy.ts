import { causeChain } from '../message/errors.js';

/** When and how often to try again. */
export interface RetryPolicy {
  readonly maxAttempts: number;
  readonly initialDelay: number;
  readonly multiplier: number;
  readonly maxDelay: number;
  readonly jitter: number;
  readonly retryIf?: (error: unknown) => boolean;
}

export const DEFAULT_RETRY: RetryPolicy = {
  maxAttempts: 3,
  initialDelay: 100,
  multiplier: 2,
  maxDelay: 30_000,
  jitter: 0,
};

/** For work that must go on until it succeeds: reconnecting, or releasing a stored group. */
export const PERSISTENT_RETRY: RetryPolicy = {
  ...DEFAULT_RETRY,
  maxAttempts: Infinity,
  initialDelay: 250,
  jitter: 0.2,
};

/** Properties by which an error, or one of its causes, tells retries what to do. */
export interface RetryHints {
  /** `false` when another try cannot succeed. */
  readonly retryable?: boolean;
  /** The least number of milliseconds to wait. */
  readonly retryAfter?: number | undefined;
}

/** Marks an error as one that another try would only repeat. */
export function permanent<E extends Error>(error: E): E & RetryHints {
  return Object.assign(error, { retryable: false });
}

export function backOff({ initialDelay, multiplier, maxDelay, jitter }: RetryPolicy, failures: number): number {
  const delay = initialDelay === 0 ? 0 : Math.min(initialDelay * multiplier ** (failures - 1), maxDelay);
  return delay * (1 - jitter * Math.random());
}

/** How long to wait after the given number of failed tries, or `undefined` to give up. */
export function nextDelay(policy: RetryPolicy, failures: number, error: unknown): number | undefined {
  if (failures >= policy.maxAttempts) return undefined;
  const hints = causeChain(error) as RetryHints[];
  if (!(policy.retryIf?.(error) ?? !hints.some((hint) => hint.retryable === false))) return undefined;
  const requested = hints.find((hint) => typeof hint.retryAfter === 'number')?.retryAfter ?? 0;
  // Trying sooner than the server asked is no use, and waiting longer than the user allows is not ours to decide.
  return requested > policy.maxDelay ? undefined : Math.max(backOff(policy, failures), requested);
}
