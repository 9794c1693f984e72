/** The source of time for timestamps, delays, timeouts, pollers and retries. */
export interface Clock {
  /** Epoch milliseconds. */
  now(): number;
  /** Calls back once after `delay` milliseconds, and returns a function that cancels the call. */
  setTimer(callback: () => void, delay: number): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  setTimer(callback, delay) {
    const timer = setTimeout(callback, delay);
    return () => clearTimeout(timer);
  },
};
