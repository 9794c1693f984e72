import type { MessageHeaders } from './headers.js';
import { GenericMessage } from './message.js';
import type { Receipt } from './receipt.js';

/** A message that waits in memory, and keeps its delivery unsettled while it does. */
export class HeldMessage extends GenericMessage {
  // Private, because users see these objects as a group's messages.
  #receipt: Receipt;
  #repeats: Receipt[] | undefined;

  constructor(payload: unknown, headers: MessageHeaders, receipt: Receipt) {
    super(payload, headers);
    this.#receipt = receipt;
    receipt.retain();
  }

  get receipt(): Receipt {
    return this.#receipt;
  }

  get isRepeated(): boolean {
    return this.#repeats !== undefined;
  }

  /** The holds of this message and its repeats. Each must be concluded once. */
  get receipts(): readonly Receipt[] {
    return this.#repeats === undefined ? [this.#receipt] : [this.#receipt, ...this.#repeats];
  }

  /** Hands over the holds that pass the test. A message with none left is held by a `standIn`. */
  exchangeHolds(test: (receipt: Receipt) => boolean, standIn: () => Receipt): Receipt[] {
    const given = this.receipts.filter(test);
    const [first = standIn(), ...repeats] = this.receipts.filter((receipt) => !test(receipt));
    this.#receipt = first;
    this.#repeats = repeats.length > 0 ? repeats : undefined;
    return given;
  }

  /** Takes over the hold of a repeat, which must not be acknowledged while the only copy is in memory. */
  absorb(repeat: HeldMessage): void {
    (this.#repeats ??= []).push(repeat.#receipt);
  }
}
