import { Fault } from '../message/errors.js';
import type { AdapterHost } from '../runtime/host.js';
import { ignore, type Awaitable } from '../util/awaitable.js';
import type { Store, StoreScope } from './store.js';

/** Hands out locks by key. */
export interface LockRegistry extends Store {
  /** Opens the locks of one namespace. */
  openLocks(scope: StoreScope): Awaitable<Locks>;
}

/** Leased locks. Each operation is atomic. */
export interface Locks {
  /** How long a lock lasts without renewal, in milliseconds. */
  readonly leaseTime: number;
  /** Takes a free or lapsed lock, and gives a fencing token that is greater than all earlier ones for the key. */
  tryAcquire(key: string): Awaitable<number | undefined>;
  /** Extends the lock by `leaseTime`, and says whether the token still holds it. */
  renew(key: string, token: number): Awaitable<boolean>;
  /** Frees the lock if the token still holds it, and says whether it did. */
  release(key: string, token: number): Awaitable<boolean>;
}

/** A lock, as the work that holds it sees it. */
export interface HeldLock {
  /** Greater than every earlier holder's. Pass it to whatever the lock guards, so that it can refuse a stale holder. */
  readonly token: number;
  /** Aborts if the lock is lost. */
  readonly signal: AbortSignal;
}

/** A lock that is renewed until it is released. */
export interface AcquiredLock extends HeldLock {
  /** Frees the lock, and says whether it was held to the end. */
  release(): Promise<boolean>;
}

const LONGEST_WAIT_BETWEEN_TRIES = 100;

/** Takes a lock if it is free, and keeps it renewed. */
export async function tryLock(host: AdapterHost, locks: Locks, key: string): Promise<AcquiredLock | undefined> {
  const token = await locks.tryAcquire(key);
  if (token === undefined) return undefined;
  const lost = new AbortController();
  const lease = host.keepLease({
    leaseTime: locks.leaseTime,
    renew: () => locks.renew(key, token),
    onLost: () => lost.abort(lockLost()),
  });
  const release = async (): Promise<boolean> => {
    lease.end();
    return (await locks.release(key, token)) && !lost.signal.aborted;
  };
  return { token, signal: lost.signal, release };
}

/** Waits for a lock, trying ever less often. */
export async function acquireLock(
  host: AdapterHost,
  locks: Locks,
  key: string,
  timeout: number,
): Promise<AcquiredLock> {
  const deadline = host.now() + timeout;
  for (let pause = 2; ; pause = Math.min(pause * 2, LONGEST_WAIT_BETWEEN_TRIES)) {
    const lock = await tryLock(host, locks, key);
    if (lock !== undefined) return lock;
    const left = deadline - host.now();
    if (left <= 0)
      throw new Fault('TIMEOUT', `did not get its lock in ${timeout} ms. Another holder is still at work.`);
    await host.sleep(Math.min(pause, left));
  }
}

/** Runs `work` under a lock, and fails if the lock was lost before the work ended. */
export async function holding<T>(lock: AcquiredLock, work: (lock: HeldLock) => Awaitable<T>): Promise<T> {
  let result: T;
  try {
    result = await work({ token: lock.token, signal: lock.signal });
  } catch (error) {
    await lock.release().catch(ignore);
    throw error;
  }
  if (!(await lock.release())) throw lockLost();
  return result;
}

function lockLost(): Fault {
  return new Fault('LEASE_LOST', 'lost its lock, so another holder may have run meanwhile. Raise the leaseTime.');
}
