import { Attributed, Fault, stoppedFault, type MessagingError } from '../message/errors.js';
import { withoutHeader, type MessageHeaders } from '../message/headers.js';
import { GenericMessage, type Message } from '../message/message.js';
import { branch, Receipt, type Handoff, type Origin, type Stage } from '../message/receipt.js';
import { deferred, type Deferred } from '../util/awaitable.js';
import type { Activity } from './activity.js';
import type { Runtime } from './runtime.js';

export const DEFAULT_REPLY_TIMEOUT = 30_000;

/** How a request ended: with its reply, with none, or with what to throw. */
export type Answer = Message | undefined | Error;

/** The receipt of a message whose sender waits for the first reply: a caller, or a step with a sub-flow. */
export class Request extends Receipt {
  /** The step at which a branch last ended. */
  lastStep: string | undefined = undefined;
  private state: 'waiting' | 'answered' | 'failed' | 'gaveUp' = 'waiting';
  private answer: Answer = undefined;
  private waiter: Deferred<Answer> | undefined = undefined;
  private livesOn = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly ownOrigin: Origin,
    parent?: Receipt,
  ) {
    super(parent);
  }

  /** Sends the message, and gives the answer: at once if the flow was synchronous. It never throws or rejects. */
  ask(
    target: Stage,
    payload: unknown,
    headers: MessageHeaders,
    activity: Activity,
    timeout: number,
    since: number,
  ): Answer | Promise<Answer> {
    const { replies } = this.runtime;
    const address = replies.byHeader ? replies.newAddress() : undefined;
    const addressed =
      address === undefined ? withoutHeader(headers, 'replyChannel') : { ...headers, replyChannel: address };
    if (address !== undefined) replies.register(address, this);
    void activity.track(branch(target, payload, addressed, this));
    if (this.state === 'waiting') return this.wait(address, timeout, since);
    if (address !== undefined) replies.unregister(address);
    return this.answer;
  }

  override get origin(): Origin {
    return this.ownOrigin;
  }

  override get awaitsReply(): boolean {
    return true;
  }

  override get enclosed(): boolean {
    return this.parent !== undefined;
  }

  override reply(payload: unknown, headers: MessageHeaders): boolean {
    if (this.state === 'gaveUp') {
      this.runtime.logger.warn({ messageId: headers.id }, 'A reply came after its requester had stopped waiting.');
    }
    if (this.state !== 'waiting') return this.state !== 'answered';
    this.finish('answered', new GenericMessage(payload, headers));
    return true;
  }

  override fail(error: MessagingError): void {
    super.fail(error);
    if (this.state === 'waiting') this.finish('failed', new Attributed(error));
  }

  override endedAt(step: string): void {
    this.lastStep = step;
  }

  override stored(): void {
    this.livesOn = true;
  }

  override arriveAt(): undefined {
    return undefined;
  }

  override outsideSequences(): Receipt {
    return this;
  }

  protected override settle(): Handoff {
    if (this.state === 'waiting' && !this.livesOn) this.finish('answered', undefined);
    // A step that has been given the failure routes it itself.
    if (this.parent !== undefined) return this.parent.conclude(this.state === 'failed' ? undefined : this.failures);
    this.runtime.failures.reportAll(this.failures, 'unhandled');
    return undefined;
  }

  private async wait(address: string | undefined, timeout: number, since: number): Promise<Answer> {
    const { scheduler, replies, clock } = this.runtime;
    const { signal } = this.ownOrigin;
    const giveUp = (reason: Error): void => {
      if (this.state === 'waiting') this.finish('gaveUp', reason);
    };
    const onTimeout = (): void =>
      giveUp(new Fault('REPLY_TIMEOUT', `gave no reply in ${timeout} ms. Raise the timeout, or look for a slow step.`));
    const onAbort = (): void => giveUp(new Withdrawn(signal?.reason));
    const timer = scheduler.after(since + timeout - clock.now(), onTimeout, () => giveUp(stoppedFault()));
    signal?.addEventListener('abort', onAbort);
    const answer = await (this.waiter = deferred<Answer>()).promise;
    signal?.removeEventListener('abort', onAbort);
    scheduler.cancel(timer);
    if (address !== undefined) replies.unregister(address);
    return answer;
  }

  private finish(state: 'answered' | 'failed' | 'gaveUp', answer: Answer): void {
    this.state = state;
    this.answer = answer;
    this.waiter?.resolve(answer);
  }
}

/** The sender's signal aborted. */
export class Withdrawn extends Fault {
  constructor(readonly reason: unknown) {
    super('STOPPED', 'did not take the message, because its sender aborted.');
  }
}
