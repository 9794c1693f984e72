import { ignore } from '../util/awaitable.js';
import type { Engine } from './engine.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export async function runToEnd(engine: Engine, stopTimeout: number): Promise<void> {
  const { events, activity } = engine.runtime;
  let unhandled: Error | undefined;
  events.on('failure', ({ error, outcome }) => outcome === 'unhandled' && (unhandled ??= error));
  let interrupted = false;
  const interrupt = (): void => {
    interrupted = true;
    activity.changed.notify();
    // A second signal then ends the process as usual.
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  events.once('stopping', interrupt);
  let keepAlive: NodeJS.Timeout | undefined;
  try {
    await engine.start();
    // Waiting for a signal does not keep Node running, and an endless source may have nothing open that does.
    if (engine.sources.some((source) => !source.finite)) keepAlive = setInterval(ignore, 2 ** 30);
    await activity.until(
      () =>
        interrupted ||
        (activity.idle && engine.sources.every((source) => source.ended || (source.finite && !source.running))),
    );
  } finally {
    interrupt();
    await engine.stop(stopTimeout);
    clearInterval(keepAlive);
  }
  if (unhandled !== undefined) throw unhandled;
}
