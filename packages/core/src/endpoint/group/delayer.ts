import { types } from 'node:util';
import { Attributed, Fault, MessagingError } from '../../message/errors.js';
import type { MessageHeaders } from '../../message/headers.js';
import { evaluate, GenericMessage, type Message, type ValueOrFunction } from '../../message/message.js';
import { WatchedReceipt, type Handoff, type Outcome, type Receipt } from '../../message/receipt.js';
import type { NodeGauges } from '../../runtime/node.js';
import { nextDelay, type RetryPolicy } from '../../runtime/retry-policy.js';
import type { GroupClaim, MessageGroupStore } from '../../store/message-group-store.js';
import { attempt, ignore } from '../../util/awaitable.js';
import { kindOf } from '../../util/check.js';
import { advised } from '../advice.js';
import type { EndpointSetup } from '../endpoint.js';
import { GroupEndpoint } from './group-endpoint.js';

export interface DelayerOptions {
  readonly delay: ValueOrFunction<unknown, unknown>;
  readonly defaultDelay?: number;
  readonly ignoreExpressionFailures?: boolean;
  readonly maxAttempts?: number;
  readonly retryDelay?: number;
  readonly messageStore?: MessageGroupStore;
}

/** Keeps each message as a group of one, whose deadline is the end of its delay. */
export class Delayer extends GroupEndpoint {
  protected override readonly releasesInOrder = true;
  private readonly retry: RetryPolicy;

  constructor(
    setup: EndpointSetup,
    private readonly delaying: DelayerOptions,
  ) {
    super(setup, delaying.messageStore, { closeOnCompletion: false, closeOnTimeout: false });
    const { maxAttempts = 5, retryDelay = 1000 } = delaying;
    this.retry = { maxAttempts, initialDelay: retryDelay, multiplier: 1, maxDelay: Infinity, jitter: 0 };
  }

  override get invokesAdvice(): boolean {
    return true;
  }

  override gauges(): NodeGauges {
    return { delayed: super.gauges().openGroups };
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    const { delay, defaultDelay = 0, ignoreExpressionFailures = true } = this.delaying;
    const hold = (timeout: number): Handoff =>
      timeout <= 0
        ? this.forward(payload, headers, receipt)
        : this.join(headers.id, new GenericMessage(payload, headers), { timeout }, receipt, receipt, ignore);
    const onError = (thrown: unknown): Handoff =>
      ignoreExpressionFailures ? hold(defaultDelay) : this.fail(thrown, payload, headers, receipt);
    const onValue = (value: unknown): Handoff => {
      if (value === undefined || value === null) return hold(defaultDelay);
      const timeout = this.millisecondsOf(value);
      if (Number.isFinite(timeout)) return hold(timeout);
      return onError(new Fault('INVALID', `got ${kindOf(value)} that is no delay. Give milliseconds or a Date.`));
    };
    return attempt(() => evaluate(delay, payload, headers), onValue, onError);
  }

  private millisecondsOf(value: unknown): number {
    if (types.isDate(value)) return value.getTime() - this.runtime.clock.now();
    return typeof value === 'number' || (typeof value === 'string' && value.trim() !== '') ? Number(value) : NaN;
  }

  protected emit(claim: GroupClaim, [member]: readonly Message[], receipt: Receipt): Handoff {
    const { payload, headers: own } = member!;
    const headers = claim.attempt === 1 ? own : { ...own, deliveryAttempt: claim.attempt };
    if (this.options.advice === undefined && this.errorChannel === undefined)
      return this.forward(payload, headers, receipt);
    return new Promise((handedOff) => {
      receipt.retain();
      void this.activity.track(
        receipt.releaseAfter(this.releaseWatched(payload, headers, receipt, handedOff, claim.attempt)),
      );
    });
  }

  /** A release lasts until all that comes of it has settled, and its advice and error channel see it whole. */
  private async releaseWatched(
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
    handedOff: () => void,
    deliveryAttempt: number,
  ): Promise<void> {
    const release = async (): Promise<void> => {
      const outcome = await this.activity.resting(
        new Promise<Outcome>((resolve) => {
          const watched = new WatchedReceipt(receipt, (failures) => (resolve(failures), receipt.release()));
          void Promise.resolve(this.activity.track(watched.releaseAfter(this.forward(payload, headers, watched)))).then(
            handedOff,
          );
        }),
      );
      if (outcome !== undefined) throw outcome[0]!;
    };
    try {
      await advised(this.options.advice ?? [], this.host, payload, headers, release);
    } catch (thrown) {
      await this.fail(
        thrown instanceof MessagingError ? new Attributed(thrown) : thrown,
        payload,
        { ...headers, deliveryAttempt },
        receipt,
      );
    }
    handedOff();
  }

  protected override onFailure(claim: GroupClaim, members: readonly Message[], outcome: NonNullable<Outcome>): Handoff {
    const error = outcome[0]!;
    if (error.code === 'STOPPED' || this.abandoned) return super.onFailure(claim, members, outcome);
    const delay = nextDelay(this.retry, claim.attempt, error);
    if (delay !== undefined) {
      this.runtime.failures.reportAll(outcome, 'retried');
      return this.retryAfter(claim, delay);
    }
    if (!this.durable) return super.onFailure(claim, members, outcome);
    this.runtime.failures.reportAll(outcome, 'unhandled');
    return this.endClaim(() => this.groups.park(claim, error.message), members, outcome);
  }
}
