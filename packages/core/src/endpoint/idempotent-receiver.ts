import { randomUUID } from 'node:crypto';
import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { MessageFunction } from '../message/message.js';
import { after, aside, branch, Receipt, type Handoff, type Stage } from '../message/receipt.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { InMemoryStore } from '../store/memory/in-memory-store.js';
import type { Metadata, MetadataStore } from '../store/metadata-store.js';
import { andThen, attempt, ignore, type Awaitable } from '../util/awaitable.js';
import type { Endpoint } from './endpoint.js';
import { encodeKey } from './group/group-key.js';

export interface IdempotencyOptions {
  readonly key: MessageFunction<unknown, unknown>;
  readonly metadataStore?: MetadataStore;
  readonly timeToLive: number;
  readonly leaseTime: number;
  readonly discardChannel?: AnyChannelRef;
  readonly throwExceptionOnRejection?: boolean;
}

/** Stored values: this, or `working:` and a token while a message is under way. */
const DONE = 'done';
const LOOK_AGAIN_AFTER = 50;

interface Arrival {
  readonly key: string;
  readonly payload: unknown;
  readonly headers: MessageHeaders;
  readonly receipt: Receipt;
}

interface Work {
  readonly id: string;
  readonly root: Receipt;
  /** Whether its own branch has succeeded, so that only the rest of its sequence is awaited. */
  finished: boolean;
  waiting: Arrival[];
}

/**
 * Keeps duplicates from a step. It stands in front of the step and not around its function, because a key is done only
 * when everything downstream is: a redelivery after a later failure must get through.
 */
export class IdempotentReceiver implements Stage {
  discard: Stage | undefined = undefined;
  private metadata!: Metadata;
  private readonly underWay = new Map<string, Work>();

  constructor(
    private readonly step: Endpoint,
    private readonly inner: Stage,
    private readonly options: IdempotencyOptions,
  ) {}

  async open(): Promise<void> {
    this.metadata = await (this.options.metadataStore ?? new InMemoryStore()).openMetadata({
      namespace: this.step.id,
      host: this.step.host,
    });
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const keyOf = (): Awaitable<string> =>
      andThen(this.options.key(payload, headers), (key) => {
        if (key === undefined || key === null) throw new Fault('INVALID', 'got a message with no idempotency key.');
        return encodeKey(key, this.step.runtime.codec);
      });
    return attempt(
      keyOf,
      (key) => this.admit({ key, payload, headers, receipt }),
      (thrown) => this.step.fail(thrown, payload, headers, receipt),
    );
  }

  private admit(arrival: Arrival): Handoff {
    const { key, payload, headers, receipt } = arrival;
    const other = this.underWay.get(key);
    if (other !== undefined) {
      // Waiting any longer could hold up the very sequence that the original waits for. A redelivery cannot.
      if (other.finished && (other.id !== headers.id || other.root === receipt.root)) return this.reject(arrival);
      receipt.retain();
      return void other.waiting.push(arrival);
    }
    const work: Work = { id: headers.id, root: receipt.root, finished: false, waiting: [] };
    this.underWay.set(key, work);
    const mark = `working:${randomUUID()}`;
    const onAnswer = (isNew: boolean): Handoff => {
      if (isNew) return this.process(arrival, work, mark);
      this.leave(key, work);
      return this.reject(arrival);
    };
    const onError = (thrown: unknown): Handoff => (
      this.leave(key, work),
      this.step.fail(thrown, payload, headers, receipt)
    );
    return attempt(() => this.claim(key, mark), onAnswer, onError);
  }

  /** Waits while another process works on the key. Its mark expires if it dies. */
  private claim(key: string, mark: string): Awaitable<boolean> {
    return andThen(this.metadata.putIfAbsent(key, mark, this.options.leaseTime), (present) =>
      present === undefined || present === DONE ? present === undefined : this.claimLater(key, mark),
    );
  }

  private async claimLater(key: string, mark: string): Promise<boolean> {
    for (;;) {
      await this.step.host.sleep(LOOK_AGAIN_AFTER);
      const present = await this.metadata.putIfAbsent(key, mark, this.options.leaseTime);
      if (present === undefined || present === DONE) return present === undefined;
    }
  }

  private process({ key, payload, headers, receipt }: Arrival, work: Work, mark: string): Handoff {
    const { step, metadata } = this;
    const { leaseTime, timeToLive } = this.options;
    const lease = step.host.keepLease({ leaseTime, renew: () => metadata.replace(key, mark, mark, leaseTime) });
    const record = (done: boolean): Handoff => {
      lease.end();
      const write = (): unknown =>
        done ? metadata.put(key, DONE, timeToLive === Infinity ? undefined : timeToLive) : metadata.remove(key, mark);
      return after(
        attempt(write, ignore, (thrown) => void step.host.report(thrown)),
        () => void this.leave(key, work),
      );
    };
    const guarded = new GuardedReceipt(receipt, step.id, (succeeded) => {
      if (!succeeded || !receipt.enclosed) return record(succeeded);
      whenEnclosuresEnd(receipt, (allSucceeded) => void step.activity.track(record(allSucceeded)));
      work.finished = true;
      return void this.wake(work);
    });
    return branch(this.inner, payload, headers, guarded);
  }

  private leave(key: string, work: Work): void {
    this.underWay.delete(key);
    this.wake(work);
  }

  private wake(work: Work): void {
    for (const arrival of work.waiting.splice(0))
      void this.step.activity.track(arrival.receipt.releaseAfter(this.admit(arrival)));
  }

  private reject({ payload, headers, receipt }: Arrival): Handoff {
    receipt.endedAt(this.step.id);
    const discarded = this.discard && aside(this.discard, payload, { ...headers, duplicateMessage: true }, receipt);
    if (!this.options.throwExceptionOnRejection) return discarded;
    return after(discarded, () =>
      this.step.fail(new Fault('REJECTED', 'rejected a duplicate.'), payload, headers, receipt),
    );
  }
}

/** Calls back once: when one of the sequences and requests around a receipt fails, or when all have succeeded. */
function whenEnclosuresEnd(receipt: Receipt, then: (succeeded: boolean) => void): void {
  receipt.whenSettled((failures) => {
    if (failures === undefined && receipt.enclosed) whenEnclosuresEnd(receipt.parent!, then);
    else then(failures === undefined);
  });
}

/** Sees whether a step and all after it succeeded. A failure of the step itself counts even if it was handled. */
class GuardedReceipt extends Receipt {
  private stepFailed = false;

  constructor(
    override readonly parent: Receipt,
    private readonly stepId: string,
    private readonly onSettled: (succeeded: boolean) => Handoff,
  ) {
    super(parent);
  }

  override endedAt(step: string, failed = false): void {
    if (failed && step === this.stepId) this.stepFailed = true;
    super.endedAt(step, failed);
  }

  protected override settle(): Handoff {
    return after(this.onSettled(this.failures === undefined && !this.stepFailed), () => super.settle());
  }
}
