import { Deque } from './deque.js';
import { Signal } from './signal.js';

/** Passes items from those who offer them to one who pulls, with no buffer in between. */
export class Handover<T> {
  private readonly offers = new Deque<{ readonly item: T; readonly resolve: (taken: boolean) => void }>();
  private readonly changed = new Signal();
  private state: 'open' | 'ended' | 'closed' = 'open';

  get isOpen(): boolean {
    return this.state === 'open';
  }

  /** Resolves to whether the item was taken. */
  offer(item: T): Promise<boolean> {
    if (this.state !== 'open') return Promise.resolve(false);
    return new Promise((resolve) => {
      this.offers.push({ item, resolve });
      this.changed.notify();
    });
  }

  /** Gives `onTaken`'s result for the next item, or `undefined` at the end. `onTaken` runs before its offer resolves. */
  async take<R>(onTaken: (item: T) => R): Promise<R | undefined> {
    while (this.offers.size === 0 && this.state === 'open') await this.changed.wait();
    const offer = this.offers.shift();
    if (offer === undefined) return undefined;
    offer.resolve(true);
    return onTaken(offer.item);
  }

  /** Takes no more offers. Those that wait can still be taken. */
  end(): void {
    if (this.state === 'open') this.state = 'ended';
    this.changed.notify();
  }

  /** Refuses the offers that wait, too. */
  close(): void {
    this.state = 'closed';
    for (let offer = this.offers.shift(); offer !== undefined; offer = this.offers.shift()) offer.resolve(false);
    this.changed.notify();
  }
}
