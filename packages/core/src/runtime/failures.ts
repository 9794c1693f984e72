import { failureOf, type MessagingError } from '../message/errors.js';
import { withoutHeader, type HeaderValues, type MessageHeaders } from '../message/headers.js';
import { derivedId, newId } from '../message/ids.js';
import {
  branch,
  Receipt,
  WatchedReceipt,
  type Handoff,
  type Origin,
  type Outcome,
  type Stage,
} from '../message/receipt.js';

import { ERROR_CHANNEL } from './channel-ref.js';
import type { FailureOutcome } from './events.js';
import { errorFields, maskPasswords } from './logger.js';
import type { Runtime } from './runtime.js';

const MOST_ROUNDS = 100;

/** The one route that every failure takes: to the nearest error channel, else to its origin. */
export class Failures {
  /** Called when a failure is recorded on a receipt, and as it rises to each one above. */
  readonly watchers = new Set<() => void>();
  /** A group's failure comes back once through each member's origin. */
  private readonly reported = new WeakMap<MessagingError, FailureOutcome>();

  constructor(private readonly runtime: Runtime) {}

  route(error: MessagingError, headers: MessageHeaders, receipt: Receipt, stepChannel: Stage | undefined): Handoff {
    const channel = error.code === 'STOPPED' ? undefined : (stepChannel ?? this.inheritedChannel(headers, receipt));
    if (channel === undefined || channel === this.globalChannel || wouldLoop(receipt, channel, error)) {
      receipt.fail(error);
      if (this.watchers.size > 0) this.follow(receipt);
      return undefined;
    }
    return branch(channel, error, this.headersFor(error, headers), new ErrorFlowReceipt(receipt, channel, error, this));
  }

  /** Sends a failure to a source's own error channel, and releases the receipt, which fails unless that flow handles it. */
  handleAtSource(error: MessagingError, channel: Stage, receipt: Receipt, added: HeaderValues = {}): Handoff {
    const failed = error.failedMessage?.headers ?? added.originalMessage?.headers ?? this.headersFor(error, undefined);
    return receipt.releaseAfter(this.route(error, { ...failed, ...added }, receipt, channel));
  }

  /** Tells listeners what became of a failure. Unless it was handled or will be retried, it is logged and observed. */
  report(error: MessagingError, outcome: FailureOutcome): void {
    if (error.code === 'STOPPED' || this.reported.get(error) === outcome) return;
    this.reported.set(error, outcome);
    this.runtime.events.emit('failure', { error, outcome });
    if (outcome === 'handled' || outcome === 'retried') return;

    this.log(error, outcome);
    const observed = new WatchedReceipt(
      undefined,
      (failures) => void failures?.forEach((f) => this.log(f, 'unhandled')),
    );
    const headers = withoutHeader(this.headersFor(error, error.failedMessage?.headers), 'replyChannel');
    void this.runtime.activity.track(branch(this.globalChannel, error, headers, observed));
  }

  reportAll(failures: Outcome, outcome: FailureOutcome): void {
    for (const failure of failures ?? []) this.report(failure, outcome);
  }

  /** A receipt for work that no origin answers for, whose failures can only be reported. */
  orphanReceipt(): Receipt {
    return new WatchedReceipt(undefined, (outcome) => void this.reportAll(outcome, 'unhandled'));
  }

  /** Reports something that went wrong outside any message. */
  reportThrown(thrown: unknown, step: string, outcome: FailureOutcome = 'unhandled'): void {
    this.report(failureOf(thrown, step, []), outcome);
  }

  private follow(receipt: Receipt): void {
    this.tellWatchers();
    for (let link = receipt; link.parent !== undefined; link = link.parent) link.whenSettled(this.tellWatchers);
  }

  private readonly tellWatchers = (): void => {
    for (const watcher of this.watchers) watcher();
  };

  private get globalChannel(): Stage {
    return this.runtime.channels.find(ERROR_CHANNEL) as Stage;
  }

  private inheritedChannel(headers: MessageHeaders, receipt: Receipt): Stage | undefined {
    const name = headers.errorChannel ?? receipt.origin.errorChannel;
    if (name === undefined) return undefined;
    const channel = this.runtime.channels.find(name);
    if (channel === undefined) this.runtime.logger.warn({ channel: name }, 'A message names an unknown errorChannel.');
    return channel;
  }

  private headersFor(error: MessagingError, failed: MessageHeaders | undefined): MessageHeaders {
    if (failed === undefined) return { id: newId(), timestamp: this.runtime.clock.now() };
    return { ...withoutHeader(failed, 'errorChannel'), id: derivedId(failed.id, `!${error.step}`) };
  }

  private log(error: MessagingError, outcome: FailureOutcome): void {
    const { step, code, failedMessage } = error;
    const fields = { step, code, outcome, messageId: failedMessage?.headers.id, stack: errorFields(error).stack };
    this.runtime.logger.error(fields, maskPasswords(error.message));
  }
}

/** An error flow at work. If it ends normally, its failure is handled. */
class ErrorFlowReceipt extends Receipt {
  constructor(
    override readonly parent: Receipt,
    readonly channel: Stage,
    readonly error: MessagingError,
    private readonly route: Failures,
  ) {
    super(parent);
  }

  override get origin(): Origin {
    return { ...this.parent.origin, errorChannel: undefined };
  }

  /** Between a split and its aggregate the reply is the aggregate's to give, and this flow just ends. */
  override reply(payload: unknown, headers: MessageHeaders): boolean {
    return this.parent.reply(payload, headers) || this.parent.outsideSequences() !== this.parent;
  }

  override endedAt(): void {}

  protected override settle(): Handoff {
    if (this.failures === undefined) this.route.report(this.error, 'handled');
    // An error flow that rethrows declines the failure, and the origin hears of it as it was.
    return this.parent.conclude(this.failures?.map((failure) => (failure.cause === this.error ? this.error : failure)));
  }
}

/** A failure in this very channel's flow is not sent to it again, unless that flow has sent the message back for another try. */
function wouldLoop(receipt: Receipt, channel: Stage, { step }: MessagingError): boolean {
  let rounds = 0;
  for (let link: Receipt | undefined = receipt; link !== undefined; link = link.parent) {
    if (
      link instanceof ErrorFlowReceipt &&
      link.channel === channel &&
      (link.error.step !== step || ++rounds >= MOST_ROUNDS)
    )
      return true;
  }
  return false;
}
