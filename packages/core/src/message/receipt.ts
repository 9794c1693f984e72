import type { MessagingError } from './errors.js';
import { withoutHeader, type MessageHeaders } from './headers.js';

/**
 * What a stage returns: nothing when it is done with a message or has handed it to something that holds it, else a
 * promise of that moment. It never rejects, because failures are recorded on the receipt.
 */
export type Handoff = Promise<void> | undefined;

/** Anything that a message can be given to. The caller keeps the receipt held until the hand-off. */
export interface Stage {
  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff;
}

/** What a receipt knows about where its delivery came from. */
export interface Origin {
  /** Whether somebody acts on settlement, so that a write may be confirmed after the hand-off. */
  readonly tracked: boolean;
  /** Whether the same ids may come again. */
  readonly repeatable: boolean;
  /** A gateway's error channel. */
  readonly errorChannel?: string | undefined;
  /** What the source attached to the delivery. */
  readonly attachment?: unknown;
  /** Withdraws a message that still waits for room in a queue. */
  readonly signal?: AbortSignal | undefined;
}

/** How some work ended: with its failures, or with none. */
export type Outcome = readonly MessagingError[] | undefined;

const UNKNOWN_ORIGIN: Origin = { tracked: true, repeatable: true };

/**
 * Counts the unfinished work of one delivery, and settles when none is left. Whoever makes a receipt holds it once;
 * whatever keeps a message beyond its hand-off holds it once more.
 *
 * Receipts form a tree. A branch holds its parent, and by default passes its outcome and every question up to it.
 * A subclass at the root acts on the outcome: it answers a caller, or acknowledges to a broker.
 */
export class Receipt {
  failures: MessagingError[] | undefined = undefined;
  protected holds = 1;
  protected watchers: ((outcome: Outcome) => void)[] | undefined = undefined;

  constructor(readonly parent?: Receipt) {
    if (parent !== undefined) parent.holds++;
  }

  get origin(): Origin {
    return this.parent?.origin ?? UNKNOWN_ORIGIN;
  }

  get root(): Receipt {
    return this.parent?.root ?? this;
  }

  /** Whether this delivery has already failed, so that more work on it would be repeated anyway. */
  get doomed(): boolean {
    return this.failures !== undefined;
  }

  /** Whether what comes of this work is gathered or awaited by a step, which may yet fail and need it done again. */
  get enclosed(): boolean {
    return this.parent?.enclosed ?? false;
  }

  /** On a root: whether its origin waits for a result. */
  get awaitsReply(): boolean {
    return false;
  }

  retain(): void {
    this.holds++;
  }

  /** Returns the hand-off of any work that settling sets off. */
  release(): Handoff {
    if (--this.holds !== 0) return undefined;
    if (this.watchers !== undefined) for (const watcher of this.watchers) watcher(this.failures);
    return this.settle();
  }

  whenSettled(watcher: (outcome: Outcome) => void): void {
    (this.watchers ??= []).push(watcher);
  }

  releaseAfter(handoff: Handoff): Handoff {
    return handoff === undefined ? this.release() : handoff.then(() => this.release());
  }

  fail(error: MessagingError): void {
    if (this.failures === undefined) this.failures = [error];
    else if (this.failures.at(-1) !== error) this.failures.push(error);
  }

  /** Offers a flow's result to whoever waits for it, and says whether anybody does. */
  reply(payload: unknown, headers: MessageHeaders): boolean {
    return this.parent?.reply(payload, headers) ?? false;
  }

  /** Notes the step at which a branch ended, to explain a missing reply. */
  endedAt(step: string, failed = false): void {
    this.parent?.endedAt(step, failed);
  }

  /** Notes that the message lives on in a store or broker, from where a reply may still come. */
  stored(): void {
    this.parent?.stored();
  }

  /** Notes that a part has reached the step that gathers its sequence, and finds that sequence's receipt. */
  arriveAt(gatherer: object): Receipt | undefined {
    return this.parent?.arriveAt(gatherer);
  }

  /** The nearest receipt that a gathering step does not wait for. */
  outsideSequences(): Receipt {
    const outside = this.parent?.outsideSequences();
    return outside === undefined || outside === this.parent ? this : outside;
  }

  protected settle(): Handoff {
    return this.parent?.conclude(this.failures);
  }

  /** Gives up one hold, with the failures of the work that had it. */
  conclude(failures: Outcome): Handoff {
    if (failures !== undefined) for (const failure of failures) this.fail(failure);
    return this.release();
  }
}

/** A branch that shares its delivery's fate, but whose result is not the reply. */
class SideReceipt extends Receipt {
  constructor(private readonly main: Receipt) {
    super(main.outsideSequences());
  }

  override get enclosed(): boolean {
    return false;
  }

  override arriveAt(gatherer: object): undefined {
    this.main.arriveAt(gatherer);
  }

  override reply(): boolean {
    return false;
  }

  override endedAt(): void {}

  override stored(): void {}
}

/** A branch that decides for itself what its outcome means. `onSettled` must conclude the parent, if there is one. */
export class WatchedReceipt extends Receipt {
  constructor(
    parent: Receipt | undefined,
    private readonly onSettled: (failures: MessagingError[] | undefined) => Handoff,
  ) {
    super(parent);
  }

  protected override settle(): Handoff {
    return this.onSettled(this.failures);
  }
}

/** The headers of a message that is about to leave its receipt behind, with what only the receipt knew. */
export function selfContained(headers: MessageHeaders, receipt: Receipt): MessageHeaders {
  const { errorChannel } = receipt.origin;
  return errorChannel === undefined || headers.errorChannel !== undefined ? headers : { ...headers, errorChannel };
}

/** Sends a message down a branch of its own. */
export function branch(stage: Stage, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
  return receipt.releaseAfter(stage.accept(payload, headers, receipt));
}

/** Sends a message down a branch that gives no reply, and that no gathering step waits for. */
export function aside(stage: Stage, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
  return branch(stage, payload, withoutHeader(headers, 'replyChannel'), new SideReceipt(receipt));
}

/** Gives each item its turn, waiting for one hand-off before the next begins. */
export function inTurn<T>(items: readonly T[], send: (item: T, index: number) => Handoff): Handoff {
  for (let index = 0; index < items.length; index++) {
    const handoff = send(items[index] as T, index);
    if (handoff !== undefined) return index + 1 === items.length ? handoff : finish(handoff, index + 1);
  }
  return undefined;

  async function finish(first: Promise<void>, from: number): Promise<void> {
    await first;
    for (let index = from; index < items.length; index++) {
      const handoff = send(items[index] as T, index);
      if (handoff !== undefined) await handoff;
    }
  }
}

/** Continues after a hand-off, at once if it has already happened. */
export function after(handoff: Handoff, next: () => Handoff): Handoff {
  return handoff === undefined ? next() : handoff.then(next);
}
