import { Attributed, Fault, MessagingError, textOf } from '../../message/errors.js';
import type { Message } from '../../message/message.js';
import type { Handoff, Outcome } from '../../message/receipt.js';
import { nextDelay } from '../../runtime/retry-policy.js';
import { ignore, isThenable, type Awaitable } from '../../util/awaitable.js';
import type { Delivery, Synchronization } from './contract.js';
import { deliveredMessage } from './delivery-message.js';
import { DeliveryReceipt } from './delivery-receipt.js';
import type { SourceEndpoint } from './source-endpoint.js';

const acknowledge = (delivery: Delivery): unknown => delivery.ack?.();

/**
 * One delivery's way from its source to its acknowledgement: tries, error channel, dead letter.
 * The way of a success does without `attempt` and `after`, whose closures every record would pay for.
 */
export class DeliveryRun {
  /** Neighbours among its source's unfinished runs. */
  older: DeliveryRun | undefined = undefined;
  newer: DeliveryRun | undefined = undefined;
  private message!: Message;
  private tries: number;
  /** What the last settlement set off. The lane waits for it if it began before the hand-off. */
  private recovery: Handoff = undefined;
  private over = false;

  constructor(
    private readonly source: SourceEndpoint,
    readonly delivery: Delivery,
  ) {
    this.tries = delivery.attempt ?? 1;
  }

  /** Sends the message into the flow, and gives the hand-off. */
  start(): Handoff {
    let message: Awaitable<Message>;
    try {
      message = this.decode();
    } catch (failure) {
      return this.recover([failure as MessagingError]);
    }
    if (!isThenable(message)) return this.send();
    return Promise.resolve(message).then(
      () => this.send(),
      (failure: MessagingError) => this.recover([failure]),
    );
  }

  /** Gives the message. It throws a `MessagingError`. */
  decode(): Awaitable<Message> {
    const { delivery } = this;
    if (delivery.decode === undefined) return this.adopt(delivery.payload);
    let value: unknown;
    try {
      value = delivery.decode();
    } catch (cause) {
      return this.refuse(cause);
    }
    if (!isThenable(value)) return this.adopt(value);
    return Promise.resolve(value).then(
      (decoded) => this.adopt(decoded),
      (cause) => this.refuse(cause),
    );
  }

  /** Takes over a message whose first try has already failed. */
  adoptFailed(message: Message, failures: NonNullable<Outcome>): Handoff {
    this.message = message;
    return this.recover(failures);
  }

  /** Runs one try inside the user's transaction, which stays open until it has settled. `begin` decodes the message. */
  async transact(transaction: (work: () => Promise<void>) => unknown, begin: () => unknown = ignore): Promise<void> {
    let outcome: Outcome;
    try {
      await transaction(async () => {
        await begin();
        const settled = new Promise<Outcome>((resolve) => void this.source.activity.track(this.dispatch(resolve)));
        outcome = (await this.source.activity.resting(settled)) ?? (await this.prepareCommit());
        if (outcome !== undefined) throw outcome[0]!;
      });
    } catch (thrown) {
      outcome ??= [
        this.source.failure(thrown instanceof MessagingError ? new Attributed(thrown) : thrown, [this.message]),
      ];
    }
    await (outcome === undefined ? this.commit() : this.recover(outcome));
  }

  /** Leaves the record unacknowledged, unless it has already ended. */
  abandon(error: MessagingError): Handoff {
    return this.end((delivery) => delivery.abandon?.(error), this.source.options.afterRollback, [error]);
  }

  private adopt(value: unknown): Message {
    this.message = deliveredMessage(value, this.delivery, this.source);
    if (this.message.payload !== undefined) return this.message;
    throw this.source.failure(new Fault('INVALID', 'gave undefined as a payload. Use null for an empty one.'), [
      this.message,
    ]);
  }

  private refuse(cause: unknown): never {
    this.message = deliveredMessage(this.delivery.payload, this.delivery, this.source);
    const fault = new Fault('UNDECODABLE', `could not decode a message: ${textOf(cause)}`, { cause });
    throw this.source.failure(fault, [this.message]);
  }

  private send(): Handoff {
    this.recovery = undefined;
    const handoff = this.dispatch((outcome) => this.onSettled(outcome));
    return handoff === undefined ? this.recovery : handoff.then(() => this.recovery);
  }

  private onSettled(outcome: Outcome): void {
    const { activity, options } = this.source;
    if (outcome === undefined && options.beforeCommit)
      void activity.track(this.prepareCommit().then((failures) => this.conclude(failures)));
    else this.recovery = activity.track(this.conclude(outcome));
  }

  private conclude(outcome: Outcome): Handoff {
    return outcome === undefined ? void this.source.activity.track(this.commit()) : this.recover(outcome);
  }

  private dispatch(onSettled: (outcome: Outcome) => void): Handoff {
    const { payload, headers } = this.message;
    const receipt = new DeliveryReceipt(this.source, this.delivery, onSettled);
    const numbered = this.tries > 1 ? { ...headers, deliveryAttempt: this.tries } : headers;
    return receipt.releaseAfter(this.source.entry.accept(payload, receipt.address(numbered), receipt));
  }

  private async prepareCommit(): Promise<Outcome> {
    try {
      await this.notify(this.source.options.beforeCommit ?? []);
      return undefined;
    } catch (thrown) {
      return [this.source.failure(thrown, [this.message])];
    }
  }

  commit(): Handoff {
    return this.end(acknowledge, this.source.options.afterCommit, undefined);
  }

  /** Acts on a failed try. Only another try is worth holding a lane for, so only that gives a hand-off. */
  recover(outcome: NonNullable<Outcome>): Handoff {
    const { source, delivery } = this;
    const error = outcome.find((failure) => failure.code !== 'STOPPED');
    if (this.over) return undefined;
    delivery.rollback?.();
    if (error === undefined) return void source.activity.track(this.abandon(outcome[0]!));
    if (delivery.held !== undefined) return void source.activity.track(this.end(acknowledge, undefined, outcome));
    const delay = this.retryDelay(error);
    if (delay === undefined) return void source.activity.track(this.giveUp(outcome));
    source.runtime.failures.reportAll(outcome, 'retried');
    return this.tryAgain(delay);
  }

  private async tryAgain(delay: number): Promise<void> {
    const { source } = this;
    // A source that is stopping leaves the next try to the redelivery, if there will be one.
    const stopping = source.redelivers ? source.host.stopping : undefined;
    await source.host.sleep(delay, stopping).catch(ignore);
    if (this.over || stopping?.aborted) return void source.activity.track(this.abandon(source.abandonment()));
    this.tries++;
    const transaction = source.options.poller?.transaction;
    return transaction === undefined ? this.send() : this.transact(transaction);
  }

  private async giveUp(outcome: NonNullable<Outcome>): Promise<void> {
    const isStop = (failure: MessagingError): boolean => failure.code === 'STOPPED';
    const unhandled = await this.offerToErrorChannel(outcome.filter((failure) => !isStop(failure)));
    const interrupted = outcome.find(isStop) ?? unhandled.find(isStop);
    if (interrupted === undefined && unhandled.length === 0) return this.commit();
    if (interrupted === undefined && (await this.deadLetter(unhandled))) return;
    this.source.runtime.failures.reportAll(unhandled, 'unhandled');
    return this.abandon(interrupted ?? unhandled[0]!);
  }

  private retryDelay(error: MessagingError): number | undefined {
    try {
      return error.code === 'UNDECODABLE' ? undefined : nextDelay(this.source.retry, this.tries, error);
    } catch (thrown) {
      return void this.source.host.report(thrown);
    }
  }

  /** Gives the failures that are still unhandled. */
  private async offerToErrorChannel(outcome: readonly MessagingError[]): Promise<readonly MessagingError[]> {
    const { source, delivery, message } = this;
    const { errorChannel, activity, runtime } = source;
    if (errorChannel === undefined) return outcome;
    const unhandled: MessagingError[] = [];
    for (const error of outcome) {
      source.diverted++;
      const failed = new Promise<Outcome>((resolve) => {
        const receipt = new DeliveryReceipt(source, delivery, resolve);
        void activity.track(
          runtime.failures.handleAtSource(error, errorChannel, receipt, {
            ...delivery.errorHeaders,
            originalMessage: message,
          }),
        );
      });
      // The error flow may hold the failure, in a batch say, and then this is not running work.
      unhandled.push(...((await activity.resting(failed)) ?? []));
    }
    return unhandled;
  }

  private async deadLetter(outcome: readonly MessagingError[]): Promise<boolean> {
    const { source, delivery } = this;
    if (delivery.deadLetter === undefined || this.over) return false;
    try {
      await delivery.deadLetter(outcome[0]!);
    } catch (cause) {
      const fault = new Fault(
        'STEP_FAILED',
        `could not dead-letter a message, which stays unacknowledged: ${textOf(cause)}`,
        { cause },
      );
      source.runtime.failures.report(source.failure(fault, [this.message]), 'unhandled');
      return false;
    }
    source.runtime.failures.reportAll(outcome, 'deadLettered');
    await this.end(ignore, source.options.afterRollback, outcome);
    return true;
  }

  /** Tells the source, then the listeners, and lets the run go. */
  private end(
    tell: (delivery: Delivery) => unknown,
    listeners: readonly Synchronization[] | undefined,
    outcome: Outcome,
  ): Handoff {
    if (this.over) return undefined;
    this.over = true;
    let told: unknown;
    try {
      told = tell(this.delivery);
    } catch (thrown) {
      told = Promise.reject(thrown);
    }
    return isThenable(told) || listeners !== undefined
      ? this.leaveAfter(told, listeners, outcome)
      : this.leave(outcome);
  }

  private async leaveAfter(
    told: unknown,
    listeners: readonly Synchronization[] | undefined,
    outcome: Outcome,
  ): Promise<void> {
    const { source, message } = this;
    try {
      if (isThenable(told)) await told;
      if (listeners && message) await this.notify(listeners);
    } catch (thrown) {
      source.runtime.failures.report(source.failure(thrown, message ? [message] : []), 'unhandled');
    }
    return this.leave(outcome);
  }

  private leave(outcome: Outcome): Handoff {
    this.source.runEnded(this);
    // A stopped message stays in its store, where another context may take it.
    return outcome?.every((failure) => failure.code === 'STOPPED')
      ? undefined
      : this.delivery.held?.receipt.conclude(outcome);
  }

  private async notify(listeners: readonly Synchronization[]): Promise<void> {
    const { payload, headers } = this.message;
    for (const listener of listeners) {
      if (typeof listener === 'function') await listener(payload, headers, this.delivery.attachment);
      else await this.source.activity.resting(this.source.host.send(listener, payload, headers));
    }
  }
}
