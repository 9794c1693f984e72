import { InboundSpec } from '../dsl/source-spec.js';
import type { MessageSource, SourceHost } from '../endpoint/source/contract.js';
import { Fault } from '../message/errors.js';
import type { PayloadOf } from '../message/message.js';
import { ignore } from '../util/awaitable.js';
import { check } from '../util/check.js';

export type EventName = string | symbol;

/** The part of an `EventEmitter` that is listened to. */
export interface Listenable {
  /** Adds a listener. */
  on(name: EventName, listener: (...args: unknown[]) => void): unknown;
  /** Removes it. */
  off(name: EventName, listener: (...args: unknown[]) => void): unknown;
}

interface Settings {
  readonly emitter: Listenable;
  readonly name: EventName;
  readonly payload?: (...args: unknown[]) => unknown;
}

const OVERFLOW_REPORT_INTERVAL = 1000;

/**
 * Makes a message of each event. An emitter cannot be slowed down, so events wait their turn, and those that come while
 * `maxUnsettled` messages are waiting or at work are dropped and reported.
 */
export class EventInboundSpec<P, Args extends unknown[] = unknown[]> extends InboundSpec<P, Settings> {
  /** Names it in ids and the graph. */
  readonly type = 'events:inbound';

  /** Makes the payload of the event's arguments. By default one is the payload, several are a tuple, and none is `null`. */
  payload<R, Stated extends unknown[] = Args>(
    payload: (...args: unknown[] extends Args ? Stated : Args) => R,
  ): EventInboundSpec<PayloadOf<R>, Args> {
    return this.retyped({ payload: check.callback('payload', payload) as Settings['payload'] });
  }

  /** Called by the context as it starts. */
  open(host: SourceHost<P>): MessageSource<P> {
    const { emitter, name, payload } = this.settings;
    const drop = overflowCounter(host);
    const listener = (...args: unknown[]): void => {
      if (host.unsettled >= host.maxUnsettled) return drop();
      void host.deliver({
        payload: args.length > 1 ? args : (args[0] ?? null),
        decode: payload && (() => payload(...args) as P),
      });
    };
    return { start: () => void emitter.on(name, listener), stop: () => void emitter.off(name, listener) };
  }
}

/** Reports the first drop at once and the rest as a count each second, so that a flood of events is not one of errors. */
function overflowCounter(host: SourceHost<never>): () => void {
  let dropped = 0;
  let reporting = false;
  const report = async (): Promise<void> => {
    reporting = true;
    while (dropped > 0) {
      const count = `${dropped} event${dropped === 1 ? '' : 's'}`;
      dropped = 0;
      const advice = 'Raise maxUnsettled or concurrency, or emit more slowly.';
      host.report(new Fault('CHANNEL_FULL', `dropped ${count} at its maxUnsettled of ${host.maxUnsettled}. ${advice}`));
      await host.sleep(OVERFLOW_REPORT_INTERVAL, host.stopping).catch(ignore);
    }
    reporting = false;
  };
  return () => {
    dropped++;
    if (!reporting) void report();
  };
}
