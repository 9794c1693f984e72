import type { MessageHeaders } from '../../message/headers.js';
import { aside, branch, Receipt, type Handoff, type Stage } from '../../message/receipt.js';
import type { Gatherer } from './sequence-receipt.js';

/**
 * Follows each part over one stretch of its way to a gathering step that goes by count. A part that ends there without
 * arriving or being stored is reported to that step.
 */
export function partTracker(gatherer: Gatherer, next: Stage): Stage {
  return {
    accept(payload, headers, parent) {
      // Whoever has followed it this far need not any more.
      parent.arriveAt(gatherer);
      return branch(next, payload, headers, new PartReceipt(parent, gatherer, headers));
    },
  };
}

/** The same, for the stretch of the main way before a side branch that has a gathering step of its own. */
export function bypassTracker(gatherer: Gatherer, next: Stage): Stage {
  return {
    accept: (payload, headers, parent) => branch(next, payload, headers, new BypassReceipt(parent, gatherer, headers)),
  };
}

class PartReceipt extends Receipt {
  private accountedFor = false;

  constructor(
    override readonly parent: Receipt,
    protected readonly gatherer: Gatherer,
    protected readonly headers: MessageHeaders,
  ) {
    super(parent);
  }

  override reply(payload: unknown, headers: MessageHeaders): boolean {
    return this.accountedFor && this.parent.reply(payload, headers);
  }

  override stored(): void {
    this.accountedFor = true;
    super.stored();
  }

  override arriveAt(gatherer: object): Receipt | undefined {
    if (gatherer === this.gatherer) this.accountedFor = true;
    return super.arriveAt(gatherer);
  }

  protected override settle(): Handoff {
    if (this.accountedFor || this.failures !== undefined) return super.settle();
    return this.parent.releaseAfter(this.skip());
  }

  protected skip(): Handoff {
    return this.gatherer.skip(this.headers, this.parent);
  }
}

class BypassReceipt extends PartReceipt {
  override reply(payload: unknown, headers: MessageHeaders): boolean {
    return this.parent.reply(payload, headers);
  }

  protected override skip(): Handoff {
    const skipping: Stage = { accept: (_payload, headers, receipt) => this.gatherer.skip(headers, receipt) };
    return aside(skipping, null, this.headers, this.parent);
  }
}
