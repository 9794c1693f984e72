import { InMemoryStore, type IntegrationContext, type MessageHeaders, type MessagingError } from '@sluice/core';
import { InboundSpec, type Delivery, type SourceHost } from '@sluice/core/adapter';
import { VirtualClock } from '@sluice/testing';
import { newContext, recordingLogger } from '../../../test-support/index.js';

export * from '../../../test-support/index.js';

/** A handler that keeps what it is given. */
export function sink<P = any>() {
  const payloads: P[] = [];
  const headers: MessageHeaders[] = [];
  const handler = (payload: P, given: MessageHeaders): void => {
    payloads.push(payload);
    headers.push(given);
  };
  return Object.assign(handler, { payloads, headers });
}

/** It takes messages over, as a server would, and outlives the contexts that use it. */
export const durableStore = () => Object.assign(new InMemoryStore({ leaseTime: 1000 }), { durable: true });

export function boom(text = 'boom'): never {
  throw new Error(text);
}

/** A started context on a virtual clock. */
export async function timed(...flows: Parameters<IntegrationContext['register']>) {
  const clock = new VirtualClock();
  const logger = recordingLogger();
  const context = newContext({ clock, logger }).register(...flows);
  const failures: { error: MessagingError; outcome: string }[] = [];
  context.events.on('failure', (event) => failures.push(event));
  await context.start();
  return { context, clock, logger, failures };
}

/** Shows how a promise stands, without waiting for it. */
export function watch<T>(promise: Promise<T>) {
  const watched: { state: 'pending' | 'resolved' | 'rejected'; value?: any } = { state: 'pending' };
  promise.then(
    (value) => Object.assign(watched, { state: 'resolved', value }),
    (value) => Object.assign(watched, { state: 'rejected', value }),
  );
  return watched;
}

export const failureOf = (promise: Promise<unknown>): Promise<MessagingError> =>
  promise.then(
    () => boom('It did not fail.'),
    (error) => error,
  );

/** A source that the test feeds by hand, and that records how each delivery ends. */
export class Broker<P = any> extends InboundSpec<P> {
  readonly type = 'broker';
  readonly log: string[] = [];
  private readonly link: { host?: SourceHost<P> } = {};

  constructor(private readonly redelivers = true) {
    super({});
  }

  open(host: SourceHost<P>) {
    this.link.host = host;
    return { redelivers: this.redelivers };
  }

  push(id: string, payload: P, more: Partial<Delivery<P>> = {}) {
    const note = (what: string) => () => void this.log.push(`${what} ${id}`);
    return this.link.host!.deliver({
      id,
      payload,
      ack: note('ack'),
      deadLetter: note('dead'),
      abandon: note('abandon'),
      ...more,
    });
  }
}
