import type { MessageHeaders } from '../../message/headers.js';
import type { Message } from '../../message/message.js';
import { Receipt, type Handoff } from '../../message/receipt.js';

/** A step that puts the parts of a split back together, or back in order. */
export interface Gatherer {
  /** Every part has arrived or ended. */
  sequenceEnded(sequence: SequenceReceipt): Handoff;
  /** Counts a part that will never arrive, where no `SequenceReceipt` can see all the parts. */
  skip(headers: MessageHeaders, receipt: Receipt): Handoff;
}

/**
 * Stands for the parts of one split message on their way to one gathering step. The step holds what arrives under
 * another receipt, so this one settles exactly when no more can come: that is why a filter cannot starve an aggregate.
 */
export class SequenceReceipt extends Receipt {
  /** The keys of the groups that parts have joined. */
  keys: Set<string> | undefined = undefined;
  /** What those keys are unique within. */
  keyScope: string | undefined = undefined;
  /** The parts themselves, when the step needs no store for them. */
  parts: Message[] | undefined = undefined;
  /** Whether any part has reached the step. */
  reached = false;
  /** Why some parts will never come, though no failure is recorded here. */
  shortfall: 'broken' | 'timeout' | undefined = undefined;

  constructor(
    override readonly parent: Receipt,
    private readonly gatherer: Gatherer,
    /** The receipt of the message that was split. */
    readonly outside: Receipt,
    readonly original: Message,
  ) {
    super(parent);
  }

  override get doomed(): boolean {
    return this.failures !== undefined || this.outside.doomed;
  }

  override get enclosed(): boolean {
    return true;
  }

  override reply(): boolean {
    return false;
  }

  override arriveAt(gatherer: object): Receipt | undefined {
    return gatherer === this.gatherer ? this : this.parent.arriveAt(gatherer);
  }

  override outsideSequences(): Receipt {
    return this.outside.outsideSequences();
  }

  protected override settle(): Handoff {
    if (this.failures !== undefined) for (const failure of this.failures) this.parent.fail(failure);
    return this.parent.releaseAfter(this.gatherer.sequenceEnded(this));
  }
}
