import type { Socket } from 'node:net';
import type { Redis } from 'ioredis';

/** Silence is counted in checks, not in time, so that a blocked event loop is not taken for a dead server. */
export const CHECKS_PER_TIMEOUT = 4;

/**
 * Pings each quiet socket, and destroys one that stays silent for `timeout`, which makes its client reconnect.
 * It returns a function that ends the watch.
 */
export function watchForSilence(nodes: () => readonly Redis[], timeout: number): () => void {
  const seen = new WeakMap<Socket, { bytesRead: number; silentChecks: number }>();
  const check = (node: Redis): void => {
    if (node.status !== 'ready' && node.status !== 'connect') return;
    const socket = node.stream as Socket;
    const last = seen.get(socket);
    if (last?.bytesRead !== socket.bytesRead) seen.set(socket, { bytesRead: socket.bytesRead, silentChecks: 0 });
    else if (++last.silentChecks >= CHECKS_PER_TIMEOUT)
      socket.destroy(new Error(`The server has not answered for ${timeout} ms.`));
    else if (last.silentChecks === 1 && node.status === 'ready') node.ping().catch(() => undefined);
  };
  const timer = setInterval(() => nodes().forEach(check), timeout / CHECKS_PER_TIMEOUT).unref();
  return () => clearInterval(timer);
}
