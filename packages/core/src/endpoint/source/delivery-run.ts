import { Attributed, Fault, MessagingError, textOf } from '../../message/errors.js';
import { withoutHeader, type MessageHeaders } from '../../message/headers.js';
import { newId } from '../../message/ids.js';
import { GenericMessage, isMessage, type Message } from '../../message/message.js';
import { after, type Handoff, type Outcome } from '../../message/receipt.js';
import { nextDelay } from '../../runtime/retry-policy.js';
import { attempt, ignore, type Awaitable } from '../../util/awaitable.js';
import type { Delivery, Synchronization } from './contract.js';
import { DeliveryReceipt } from './delivery-receipt.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** One delivery's way from its source to its acknowledgement: tries, error channel, dead letter. */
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
    return attempt(
      () => this.decode(),
      () => this.send(),
      (failure) => this.recover([failure as MessagingError]),
    );
  }

  /** Gives the message. It throws a `MessagingError`. */
  decode(): Awaitable<Message> {
    const { delivery } = this;
    const adopt = (value: unknown): Message => {
      this.message = this.messageOf(value);
      if (this.message.payload !== undefined) return this.message;
      throw this.source.failure(new Fault('INVALID', 'gave undefined as a payload. Use null for an empty one.'), [
        this.message,
      ]);
    };
    if (delivery.decode === undefined) return adopt(delivery.payload);
    const refuse = (cause: unknown): never => {
      this.message = this.messageOf(delivery.payload);
      throw this.source.failure(new Fault('UNDECODABLE', `could not decode a message: ${textOf(cause)}`, { cause }), [
        this.message,
      ]);
    };
    return attempt(() => delivery.decode!(), adopt, refuse);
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
    return this.end(() => this.delivery.abandon?.(error), this.source.options.afterRollback, [error]);
  }

  private messageOf(value: unknown): Message {
    const { delivery, source } = this;
    const given = isMessage(value) ? value.headers : undefined;
    const id = given?.id ?? delivery.id ?? newId();
    const headers: MessageHeaders = {
      id,
      timestamp: given?.timestamp ?? source.runtime.clock.now(),
      ...given,
      ...delivery.headers,
    };
    if (headers.id !== id) Object.assign(headers, { id });
    const trusted = source.options.ownMessages
      ? headers
      : withoutHeader(withoutHeader(headers, 'replyChannel'), 'errorChannel');
    return new GenericMessage(isMessage(value) ? value.payload : value, trusted);
  }

  private send(): Handoff {
    this.recovery = undefined;
    const onSettled = (outcome: Outcome): void => {
      const { activity, options } = this.source;
      const conclude = (failures: Outcome): Handoff =>
        failures ? this.recover(failures) : void activity.track(this.commit());
      if (outcome === undefined && options.beforeCommit) void activity.track(this.prepareCommit().then(conclude));
      else this.recovery = activity.track(conclude(outcome));
    };
    return after(this.dispatch(onSettled), () => this.recovery);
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
    return this.end(() => this.delivery.ack?.(), this.source.options.afterCommit, undefined);
  }

  /** Acts on a failed try. Only another try is worth holding a lane for, so only that gives a hand-off. */
  recover(outcome: NonNullable<Outcome>): Handoff {
    const { source, delivery } = this;
    const error = outcome.find((failure) => failure.code !== 'STOPPED');
    if (this.over) return undefined;
    delivery.rollback?.();
    if (error === undefined) return void source.activity.track(this.abandon(outcome[0]!));
    if (delivery.held !== undefined)
      return void source.activity.track(this.end(() => delivery.ack?.(), undefined, outcome));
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

  private end(tell: () => unknown, listeners: readonly Synchronization[] | undefined, outcome: Outcome): Handoff {
    if (this.over) return undefined;
    this.over = true;
    const { source, message } = this;
    const report = (thrown: unknown): undefined =>
      void source.runtime.failures.report(source.failure(thrown, message ? [message] : []), 'unhandled');
    const told = attempt(tell, () => (listeners && message ? this.notify(listeners).catch(report) : undefined), report);
    return after(told, () => {
      source.runEnded(this);
      // A stopped message stays in its store, where another context may take it.
      return outcome?.every((failure) => failure.code === 'STOPPED')
        ? undefined
        : this.delivery.held?.receipt.conclude(outcome);
    });
  }

  private async notify(listeners: readonly Synchronization[]): Promise<void> {
    const { payload, headers } = this.message;
    for (const listener of listeners) {
      if (typeof listener === 'function') await listener(payload, headers, this.delivery.attachment);
      else await this.source.activity.resting(this.source.host.send(listener, payload, headers));
    }
  }
}
