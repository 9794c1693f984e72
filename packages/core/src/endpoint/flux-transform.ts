import { Fault, stoppedFault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { HeldMessage } from '../message/held-message.js';
import { derivedId, newId } from '../message/ids.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { Handover } from '../util/handover.js';
import { Pacer } from '../util/pacer.js';
import { Endpoint, type EndpointSetup } from './endpoint.js';
import { concludeMembers, GroupReceipt } from './group/group-receipt.js';

export type FluxFunction = (payloads: AsyncIterable<unknown>) => AsyncIterable<unknown>;

/**
 * Feeds the messages through one async iterable. Which inputs an output came of cannot be seen, so it is taken to come
 * of all that were pulled since the last one, and those settle with it.
 */
export class FluxTransform extends Endpoint {
  override readonly awaitsEndOfInput = true;
  private input: Handover<HeldMessage> | undefined;
  private pulled: HeldMessage[] = [];
  /** Stands for the pulled messages, once there is an output. */
  private stretch: Receipt | undefined;
  private outputs = 0;
  /** Whether the function has returned of its own accord, and wants no more. */
  private satisfied = false;
  private working = false;
  private hasRead = false;
  private finished: Promise<void> = Promise.resolve();

  constructor(
    setup: EndpointSetup,
    private readonly transform: FluxFunction,
  ) {
    super(setup);
  }

  override get held(): number {
    return this.pulled.length;
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    return this.offer(new HeldMessage(payload, headers, receipt));
  }

  override endInput(): boolean {
    if (!this.input?.isOpen) return false;
    this.setWorking(true);
    this.input.end();
    return true;
  }

  override abandon(): void {
    super.abandon();
    this.input?.close();
    this.receiptOfPulled().fail(this.abandonment());
    this.endStretch();
  }

  private async offer(message: HeldMessage): Promise<void> {
    const { payload, headers, receipt } = message;
    while (!this.abandoned && !this.satisfied) {
      const input = this.input ?? this.begin();
      if (await input.offer(message)) return;
      // The function failed or is finishing. A fresh run takes the message.
      if (this.input === input) await this.finished;
    }
    await receipt.releaseAfter(
      this.abandoned ? this.fail(stoppedFault(), payload, headers, receipt) : this.end(payload, headers, receipt),
    );
  }

  private begin(): Handover<HeldMessage> {
    const input = (this.input = new Handover<HeldMessage>());
    this.setWorking(true);
    this.finished = Promise.resolve().then(() => this.run(input));
    return input;
  }

  private async run(input: Handover<HeldMessage>): Promise<void> {
    const pacer = new Pacer();
    try {
      for await (const output of this.transform(this.payloads(input))) {
        if (this.abandoned) break;
        await this.activity.track(this.send(output));
        await pacer.tick();
      }
      this.satisfied = input.isOpen;
    } catch (thrown) {
      // A function that fails before it reads would otherwise be started again for the same message for ever.
      if (!this.hasRead) await input.take((message) => this.pulled.push(message));
      await this.failAll(thrown, this.pulled, this.nextHeaders(), this.receiptOfPulled());
    }
    this.endStretch();
    this.input = undefined;
    input.close();
    this.setWorking(false);
  }

  private send(output: unknown): Handoff {
    if (output === undefined) throw new Fault('STEP_FAILED', 'yielded undefined. Use null for an empty payload.');
    const receipt = this.receiptOfPulled();
    receipt.retain();
    return receipt.releaseAfter(this.forwardResult(output, this.nextHeaders(), receipt));
  }

  private payloads(input: Handover<HeldMessage>): AsyncIterableIterator<unknown> {
    this.hasRead = false;
    const pull = (message: HeldMessage): IteratorResult<unknown> => {
      this.hasRead = true;
      this.setWorking(true);
      if (this.stretch !== undefined) this.endStretch();
      this.pulled.push(message);
      return { value: message.payload };
    };
    const iterator: AsyncIterableIterator<unknown> = {
      [Symbol.asyncIterator]: () => iterator,
      next: async () => {
        if (this.stretch !== undefined) this.endStretch();
        if (input.isOpen) this.setWorking(false);
        return (await input.take(pull)) ?? { done: true, value: undefined };
      },
    };
    return iterator;
  }

  /** The function counts as running except while it waits for input. */
  private setWorking(working: boolean): void {
    if (working !== this.working) (working ? this.activity.begin : this.activity.end)();
    this.working = working;
  }

  private nextHeaders(): MessageHeaders {
    const last = this.pulled.at(-1)?.headers;
    return last
      ? { ...last, id: derivedId(last.id, `^${++this.outputs}`) }
      : { id: newId(), timestamp: this.runtime.clock.now() };
  }

  private receiptOfPulled(): Receipt {
    const members = this.pulled;
    return (this.stretch ??= new GroupReceipt(members, this.runtime.replies, (outcome) => {
      if (members.length === 0) this.runtime.failures.reportAll(outcome, 'unhandled');
      return void concludeMembers(members, outcome, this.activity);
    }));
  }

  private endStretch(): void {
    const receipt = this.receiptOfPulled();
    receipt.endedAt(this.id);
    [this.pulled, this.stretch, this.outputs] = [[], undefined, 0];
    void this.activity.track(receipt.release());
  }
}
