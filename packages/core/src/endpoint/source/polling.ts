import { ConfigurationError, type MessagingError } from '../../message/errors.js';
import type { Message } from '../../message/message.js';
import { PollLoop, type PollerDefinition, type Transaction } from '../../runtime/poll-loop.js';
import { deferred } from '../../util/awaitable.js';
import type { Delivery, MessageSource } from './contract.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** Takes a pollable source's records on its poller's schedule. */
export class Polling {
  /** Whether the latest poll threw. */
  failing = false;
  private loop: PollLoop | undefined;
  private startedForPulls: unknown;

  constructor(
    private readonly endpoint: SourceEndpoint,
    private readonly source: MessageSource,
  ) {
    const { options, id } = endpoint;
    if ((options.poller ?? source.pollInterval ?? options.defaultPoller) === undefined) {
      throw new ConfigurationError([
        `'${id}' needs a poller. Add e => e.poller(Pollers.fixedDelay(1000)), or give the context a defaultPoller.`,
      ]);
    }
  }

  start(): void {
    const { endpoint } = this;
    const { pollInterval } = this.source;
    const own: PollerDefinition | undefined =
      pollInterval === undefined
        ? undefined
        : {
            next: (now, previous) => (previous === undefined ? now : now + pollInterval),
            maxMessagesPerPoll: Infinity,
          };
    const poller = (endpoint.options.poller ?? own ?? endpoint.options.defaultPoller)!;
    endpoint.options = { ...endpoint.options, poller };
    this.loop ??= new PollLoop(
      endpoint,
      poller,
      (first) => this.poll(first, poller.transaction),
      endpoint.options.readsChannel ? Infinity : 1,
    );
    this.loop.start();
  }

  stop(): void {
    this.loop?.stop();
  }

  wake(): void {
    this.loop?.wake();
  }

  async pull(): Promise<Message | undefined> {
    if (!this.endpoint.running) await (this.startedForPulls ??= Promise.resolve(this.source.start?.()));
    const delivery = await this.source.receive!(true);
    if (delivery === undefined) return undefined;
    const run = this.endpoint.admit(delivery);
    try {
      const message = await run.decode();
      await this.endpoint.activity.track(run.commit());
      return message;
    } catch (failure) {
      void this.endpoint.activity.track(run.recover([failure as MessagingError]));
      return this.pull();
    }
  }

  private async poll(first: boolean, transaction: Transaction | undefined): Promise<boolean> {
    const { endpoint } = this;
    try {
      if (transaction !== undefined) return await this.pollWithin(transaction, first);
      const delivery = await this.receive(first);
      if (delivery === undefined) return false;
      const wait = endpoint.deliver(delivery);
      if (wait !== undefined) await endpoint.activity.resting(wait);
      return true;
    } catch (thrown) {
      this.failing = true;
      await endpoint.failAlone(thrown);
      return false;
    }
  }

  private async receive(first: boolean): Promise<Delivery | undefined> {
    const delivery = await this.source.receive!(first);
    this.failing = false;
    return delivery;
  }

  /** The transaction opens before there is a record, so a run joins one that is already under way. */
  private async pollWithin(transaction: Transaction, first: boolean): Promise<boolean> {
    const received = deferred<Delivery | undefined>();
    const joined = deferred<() => Promise<void>>();
    const committed = (async (): Promise<void> => {
      await transaction(async () => {
        const delivery = await this.receive(first);
        received.resolve(delivery);
        if (delivery !== undefined) await (await joined.promise)();
      });
    })();
    const delivery = await Promise.race([received.promise, committed]);
    if (delivery === undefined) return committed.then(() => false);
    const run = this.endpoint.admit(delivery);
    await run.transact(
      (work) => (joined.resolve(work), committed),
      () => run.decode(),
    );
    return true;
  }
}
