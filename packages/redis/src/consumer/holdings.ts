import type { MessagingError } from '@sluice/core';
import { Batcher, type Delivery, type Lease, type SourceHost } from '@sluice/core/adapter';
import { despiteReconnection } from '../connection/link.js';
import { MOST_PER_SCRIPT, slices } from '../connection/script.js';
import type { Backlog, Taken } from './backlog.js';

/** The records that a consumer has taken and not yet ended. It keeps their leases, and acknowledges them in batches. */
export class Holdings<Item extends Taken, P> {
  private readonly held = new Map<string, Item>();
  private readonly acknowledgements: Batcher<Item>;
  private lease: Lease;

  constructor(
    private readonly host: SourceHost<P>,
    private readonly backlog: Backlog<Item, P>,
    private readonly leaseTime: number,
  ) {
    this.acknowledgements = new Batcher(host, { maxSize: MOST_PER_SCRIPT, write: (items) => this.acknowledge(items) });
    this.lease = this.keepLeases();
  }

  has(id: string): boolean {
    return this.held.has(id);
  }

  /** Gives a delivery for each record, but for one that we have taken over from ourselves and are still working on. */
  adopt(items: readonly Item[]): Delivery<P>[] {
    const deliveries: Delivery<P>[] = [];
    for (const item of items) {
      if (!this.held.has(item.id)) deliveries.push(this.deliveryOf(item));
      this.held.set(item.id, item);
    }
    return deliveries;
  }

  /** Stops renewing. What was never finished is given back, or else left for its lease to lapse. */
  async close(giveBack: boolean): Promise<void> {
    this.lease.end();
    if (giveBack) await this.backlog.release([...this.held.values()]);
  }

  private deliveryOf(item: Item): Delivery<P> {
    const { id, payload, headers, decode, reply, replyTimeout } = this.backlog.describe(item);
    const latest = (): Item => this.held.get(item.id) ?? item;
    return {
      id,
      payload,
      headers,
      decode,
      reply,
      replyTimeout,
      attempt: item.attempt,
      ack: () => this.acknowledgements.add(latest()),
      deadLetter: (error) => this.deadLetter(latest(), error),
      // What our own stop interrupted is given back at close. Anything else comes again when its lease lapses.
      abandon: (error) => (error.code === 'STOPPED' && this.host.stopping.aborted) || this.held.delete(item.id),
    };
  }

  private async acknowledge(items: readonly Item[]): Promise<void> {
    try {
      const ended = await despiteReconnection(() => this.backlog.acknowledge(items));
      this.warnOfLost(items.length - ended);
    } finally {
      for (const { id } of items) this.held.delete(id);
    }
  }

  /** Two steps, since on a cluster the dead-letter place is in another slot. A crash between them repeats the letter. */
  private async deadLetter(item: Item, error: MessagingError): Promise<void> {
    if ((await this.backlog.renew([item])) === 0) throw new Error('its lease has passed to another consumer.');
    await this.backlog.bury(item, error);
    await this.acknowledgements.add(item);
  }

  private keepLeases(): Lease {
    const renew = async (): Promise<boolean> => {
      for (const items of slices([...this.held.values()])) await this.backlog.renew(items);
      return true;
    };
    // Each record has a lease of its own, so the renewals go on for those that are still ours and for later ones.
    return this.host.keepLease({ leaseTime: this.leaseTime, renew, onLost: () => (this.lease = this.keepLeases()) });
  }

  private warnOfLost(count: number): void {
    const { id, logger } = this.host;
    if (count > 0)
      logger.warn({ step: id }, `'${id}' lost its lease on ${count} message(s), which may be handled twice.`);
  }
}
