// The driver closes with no time limit, so a server that has gone silent would hold up a stop and keep the process alive.
import type { MongoClient } from 'mongodb';

const GOODBYE_TIMEOUT = 1000;

/** Waits a short while for something to close, and says whether it did. */
export function closesInTime(closing: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, GOODBYE_TIMEOUT, false)));
  return Promise.race([closing.then(() => true), late]).finally(() => clearTimeout(timer));
}

export async function closeClient(client: MongoClient): Promise<void> {
  // There is no public way to drop a client's sockets.
  const { topology } = client as { topology?: { closeCheckedOutConnections?(): void; close?(): void } };
  if (await closesInTime(client.close())) return;
  topology?.closeCheckedOutConnections?.();
  topology?.close?.();
}
