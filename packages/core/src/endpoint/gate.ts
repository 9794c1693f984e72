import type { Subscription } from '../channel/channel.js';
import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Endpoint } from './endpoint.js';

/** Something that can be started and stopped by its id while the context runs. */
export interface Controllable {
  readonly running: boolean;
  setRunning(running: boolean): Awaitable<void>;
}

/** Lets a step be stopped. Channels then pass it by, so a queue keeps its messages; any other message fails. */
export class Gate implements Stage, Controllable {
  running: boolean;
  private readonly subscriptions: Subscription[] = [];

  constructor(
    private readonly endpoint: Endpoint,
    private readonly inner: Stage,
  ) {
    this.running = endpoint.options.autoStartup ?? true;
  }

  guard(subscription: Subscription): void {
    subscription.paused = !this.running;
    this.subscriptions.push(subscription);
  }

  async setRunning(running: boolean): Promise<void> {
    this.running = running;
    for (const subscription of this.subscriptions) subscription.paused = !running;
    await Promise.all(this.subscriptions.map(async ({ channel }) => channel.refresh()));
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.running) return this.inner.accept(payload, headers, receipt);
    const fault = new Fault('REJECTED', 'is stopped. Start it through a controlBus(), or put a queue in front of it.');
    return this.endpoint.fail(fault, payload, headers, receipt);
  }
}
