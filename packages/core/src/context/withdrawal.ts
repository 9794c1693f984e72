import { setMaxListeners } from 'node:events';
import type { Origin } from '../message/receipt.js';

/** The origin of a call with a signal. Once the caller has been told of success, the signal has no more say. */
export class WithdrawableOrigin implements Origin {
  readonly tracked: boolean;
  readonly repeatable: boolean;
  readonly errorChannel: string | undefined;
  signal: AbortSignal | undefined;
  readonly #detach: () => void;

  constructor({ tracked, repeatable, errorChannel }: Origin, callers: AbortSignal) {
    this.tracked = tracked;
    this.repeatable = repeatable;
    this.errorChannel = errorChannel;
    const own = new AbortController();
    const abort = (): void => own.abort(callers.reason);
    // One signal may serve any number of calls at once, as it does for fetch.
    setMaxListeners(0, callers);
    callers.addEventListener('abort', abort);
    this.signal = own.signal;
    this.#detach = () => callers.removeEventListener('abort', abort);
  }

  static endCall(origin: Origin): void {
    if (!(origin instanceof WithdrawableOrigin)) return;
    origin.#detach();
    origin.signal = undefined;
  }
}
