import { textOf, type Delivery, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { MOST_PER_SCRIPT } from '../connection/script.js';
import type { Session } from '../connection/session.js';
import { DEFAULT_LEASE_TIME } from '../options.js';
import type { Backlog, Taken } from './backlog.js';
import type { ConsumerSettings } from './consumer-spec.js';
import { Holdings } from './holdings.js';

const DEFAULT_BATCH_SIZE = 500;
export const DEFAULT_RECEIVE_TIMEOUT = 1000;
const LONGEST_TAKEOVER_INTERVAL = 1000;
/** A consumer takes about as much as its flow accepts in this time, so that a slow one leaves the rest to others. */
const READ_AHEAD_TIME = 50;

/** Reads a stream or list on a link of its own: first what other consumers have left, then what is new. */
export class LeasedSource<Item extends Taken, P> implements MessageSource<P> {
  readonly redelivers = true;
  private readonly holdings: Holdings<Item, P>;
  private readonly takeoverInterval: number;
  private readonly blockTime: number;
  private link: Link | undefined;
  private appetite: number;
  private nextTakeover = 0;
  private blocked = false;
  private hasRead = false;
  private stopWaiting: (() => void) | undefined;

  constructor(
    private readonly host: SourceHost<P>,
    private readonly session: Session,
    private readonly backlog: Backlog<Item, P>,
    private readonly settings: ConsumerSettings,
  ) {
    const { leaseTime = DEFAULT_LEASE_TIME, receiveTimeout = DEFAULT_RECEIVE_TIMEOUT } = settings;
    this.appetite = host.concurrency;
    this.takeoverInterval = Math.min(leaseTime / 3, LONGEST_TAKEOVER_INTERVAL);
    this.blockTime = Math.ceil(Math.min(receiveTimeout, this.takeoverInterval, session.longestBlock));
    this.holdings = new Holdings(host, backlog, leaseTime);
    host.onClose(async () => {
      await this.link?.close();
      await this.holdings.close(this.hasRead && session.link.up);
    });
  }

  async start(): Promise<void> {
    const { host, settings } = this;
    await this.link?.close();
    const link = (this.link = await this.session.openLink());
    await this.prepare(link).catch((cause: unknown) => {
      throw new Error(`'${host.id}' cannot read ${settings.key}: ${textOf(cause)}`, { cause });
    });
    this.hasRead = true;
    let restarted = false;
    host.supervise(async (signal) => {
      const interrupt = (): void => {
        this.stopWaiting?.();
        // A read that is not blocking is let finish, or the records in its answer would wait for their lease to lapse.
        if (this.blocked || !link.up) void link.close();
      };
      signal.addEventListener('abort', interrupt);
      try {
        if (restarted && settings.recoveryInterval) await host.sleep(settings.recoveryInterval, signal);
        if (restarted && !signal.aborted) await this.prepare(link);
        restarted = true;
        while (!signal.aborted) await this.deliverAll(this.holdings.adopt(await this.next(link, signal)), signal);
      } finally {
        signal.removeEventListener('abort', interrupt);
        if (signal.aborted) await link.close();
      }
    });
  }

  private async prepare(link: Link): Promise<void> {
    await this.backlog.prepare?.(link, (id) => this.holdings.has(id));
    this.nextTakeover = 0;
  }

  private async next(link: Link, signal: AbortSignal): Promise<readonly Item[]> {
    const { backlog, host } = this;
    const room = Math.max(host.maxUnsettled - host.unsettled, 1);
    const count = Math.min(this.appetite, room, this.settings.batchSize ?? DEFAULT_BATCH_SIZE, MOST_PER_SCRIPT);
    if (performance.now() >= this.nextTakeover) {
      const { items, more } = await backlog.takeOver(link, count);
      if (!more) this.nextTakeover = performance.now() + this.takeoverInterval;
      if (more || items.length > 0 || signal.aborted) return items;
    }
    const items = await backlog.take(link, count);
    if (items.length > 0 || signal.aborted) return items;
    this.blocked = true;
    return backlog.wait(link, count, this.blockTime).finally(() => (this.blocked = false));
  }

  private async deliverAll(deliveries: readonly Delivery<P>[], signal: AbortSignal): Promise<void> {
    const began = performance.now();
    for (const delivery of deliveries) {
      const busy = this.host.deliver(delivery);
      if (busy !== undefined && !signal.aborted)
        await new Promise<void>((resume) => void busy.then((this.stopWaiting = resume)));
    }
    if (deliveries.length === 0) return;
    const affordable = (deliveries.length * READ_AHEAD_TIME) / (performance.now() - began);
    // A few records enter idle lanes at once, however slow the flow is, so only a full batch is a reason to take more.
    const most = deliveries.length >= this.appetite ? this.appetite * 2 : this.appetite;
    this.appetite = Math.max(Math.floor(Math.min(affordable, most)), this.host.concurrency);
  }
}
