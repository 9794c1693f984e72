import { takesOver } from '../flow/channel-registry.js';
import { ignore } from '../util/awaitable.js';
import type { Engine } from './engine.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

const NO_SOURCE = 'run() has no source to wait for. A string in from() names a channel; to send to one, use start().';

function readsStoreOrBroker({ topology }: Engine): boolean {
  return topology.channels.all().some((channel) => takesOver(channel) && channel.subscriptions.size > 0);
}

export async function runToEnd(engine: Engine, stopTimeout: number): Promise<void> {
  const { events, activity, logger } = engine.runtime;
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
    const isWorker = engine.sources.length === 0 && readsStoreOrBroker(engine);
    if (isWorker || engine.sources.some((source) => !source.finite)) keepAlive = setInterval(ignore, 2 ** 30);
    else if (engine.sources.length === 0) logger.warn({}, NO_SOURCE);
    const hasEnded = (): boolean =>
      activity.idle && engine.sources.every((source) => source.ended || (source.finite && !source.running));
    await activity.until(() => interrupted || (!isWorker && hasEnded()));
  } finally {
    interrupt();
    await engine.stop(stopTimeout);
    clearInterval(keepAlive);
  }
  if (unhandled !== undefined) throw unhandled;
}
