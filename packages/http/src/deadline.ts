import type { AdapterHost } from '@sluice/core/adapter';

/** Calls `expire` after a delay on the context's clock, unless the returned function is called first. */
export function setDeadline(host: AdapterHost, delay: number, expire: () => void): () => void {
  const cancelled = new AbortController();
  host.sleep(delay, cancelled.signal).then(
    () => cancelled.signal.aborted || expire(),
    // The context has stopped, and has ended the work by other means.
    () => undefined,
  );
  // With no reason, each call would pay for an exception's stack.
  return () => cancelled.abort(null);
}
