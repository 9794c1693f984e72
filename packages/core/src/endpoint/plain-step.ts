import type { MessageHeaders } from '../message/headers.js';
import { GenericMessage, type MessageFunction } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import { isThenable } from '../util/awaitable.js';
import { Endpoint, type EndpointSetup } from './endpoint.js';
import { isHandlerSpec, uncalledFactory } from './handler.js';
import { returnedUndefined } from './transformer.js';
import { unroll } from './unroll.js';

type Role = 'transform' | 'filter' | 'handle';

/** A row of steps is worth unrolling once so many messages have entered it. */
const HOT_AFTER = 1000;

/**
 * A transform, filter or handler that is only a function, as most are. They are all of one class and run each other in
 * a loop, so that a step costs about a call, and a row of async ones shares one promise.
 */
export class PlainStep extends Endpoint {
  readonly isFilter: boolean;
  readonly work: MessageFunction<unknown, unknown>;
  /** `next`, when that is a plain step too. */
  private follower: PlainStep | undefined = undefined;
  private callsUntilHot = HOT_AFTER;
  private unrolled: Stage['accept'] | undefined = undefined;

  constructor(
    setup: EndpointSetup,
    private readonly role: Role,
    work: MessageFunction<never, unknown>,
  ) {
    super(setup);
    this.isFilter = role === 'filter';
    this.work = work as MessageFunction<unknown, unknown>;
  }

  override open(): void {
    if (this.next instanceof PlainStep) this.follower = this.next;
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.unrolled !== undefined) return this.unrolled(payload, headers, receipt);
    if (--this.callsUntilHot === 0) this.unrolled = unroll(this.row());
    return PlainStep.run(this, payload, headers, receipt);
  }

  /** Goes on from this step's result, which may be what no follower takes. */
  proceed(result: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.isFilter) return result ? this.forward(payload, headers, receipt) : this.end(payload, headers, receipt);
    if (isHandlerSpec(result)) return this.fail(uncalledFactory(), payload, headers, receipt);
    if (result !== undefined) return this.forwardResult(result, headers, receipt);
    return this.role === 'handle'
      ? this.end(payload, headers, receipt)
      : this.fail(returnedUndefined(), payload, headers, receipt);
  }

  proceedLater(pending: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    return PlainStep.runAsync(this, pending, payload, headers, receipt);
  }

  private row(): PlainStep[] {
    return [this, ...(this.follower?.row() ?? [])];
  }

  private static run(step: PlainStep, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    for (; ; step = step.follower) {
      step.received++;
      const { work } = step;
      let result: unknown;
      try {
        result = work(payload, headers);
        if (isThenable(result)) return step.proceedLater(result, payload, headers, receipt);
      } catch (thrown) {
        return step.fail(thrown, payload, headers, receipt);
      }
      if (step.follower === undefined || !step.passesOn(result)) return step.proceed(result, payload, headers, receipt);
      step.sent++;
      if (!step.isFilter) payload = result;
    }
  }

  /** The same loop, from a step whose result is pending. */
  private static async runAsync(
    step: PlainStep,
    pending: unknown,
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
  ): Promise<void> {
    let handoff: Handoff;
    try {
      let result: unknown = await pending;
      while (step.follower !== undefined && step.passesOn(result)) {
        step.sent++;
        if (!step.isFilter) payload = result;
        step = step.follower;
        step.received++;
        const { work } = step;
        result = work(payload, headers);
        if (isThenable(result)) result = await result;
      }
      handoff = step.proceed(result, payload, headers, receipt);
    } catch (thrown) {
      handoff = step.fail(thrown, payload, headers, receipt);
    }
    if (handoff !== undefined) await handoff;
  }

  /** Whether the message goes on with the headers that it has. */
  private passesOn(result: unknown): boolean {
    if (this.isFilter) return result === true;
    return typeof result === 'object' ? !(result instanceof GenericMessage) : result !== undefined;
  }
}
