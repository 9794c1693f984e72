/** A value, or a promise of one. */
export type Awaitable<T> = T | PromiseLike<T>;

export function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<T>).then === 'function';
}

/** `then` that stays synchronous when the value is already there. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => R): R | Promise<Awaited<R>> {
  return isThenable(value) ? (Promise.resolve(value).then(next) as Promise<Awaited<R>>) : next(value);
}

/** Runs `work`, then one of the two continuations, without a promise unless `work` returns one. */
export function attempt<T, R>(
  work: () => Awaitable<T>,
  onValue: (value: T) => R,
  onError: (error: unknown) => R,
): R | Promise<Awaited<R>> {
  let value: Awaitable<T>;
  try {
    value = work();
  } catch (error) {
    return onError(error);
  }
  return isThenable(value) ? (Promise.resolve(value).then(onValue, onError) as Promise<Awaited<R>>) : onValue(value);
}

/** Maps in order, waiting only for results that are promises. */
export function mapInTurn<T, R>(items: readonly T[], map: (item: T) => Awaitable<R>, done: R[] = []): Awaitable<R[]> {
  while (done.length < items.length) {
    const result = map(items[done.length] as T);
    if (isThenable(result)) return result.then((value) => (done.push(value), mapInTurn(items, map, done)));
    done.push(result);
  }
  return done;
}

export interface Deferred<T> {
  readonly promise: Promise<T>;
  readonly resolve: (value: T) => void;
  readonly reject: (error: unknown) => void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

export function ignore(): undefined {
  return undefined;
}
