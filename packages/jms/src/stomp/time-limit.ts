const LONGEST_TIMER = 2 ** 31 - 1;

/** A timer on the real clock, as the network is. There is none for a delay that Node would take for 1 ms. */
export function timeLimit(delay: number, expire: () => void): NodeJS.Timeout | undefined {
  return delay > LONGEST_TIMER ? undefined : setTimeout(expire, Math.max(delay, 0));
}
