import { types } from 'node:util';
import { Fault, stoppedFault } from '../../message/errors.js';
import type { MessageHeaders } from '../../message/headers.js';
import { partId } from '../../message/ids.js';
import { GenericMessage } from '../../message/message.js';
import { after, aside, inTurn, type Handoff, type Receipt } from '../../message/receipt.js';
import { SequenceHeaders } from '../../message/sequence.js';
import { isMany, iteratorOf, readChunks, type Subscribable } from '../../util/chunks.js';
import { Pacer } from '../../util/pacer.js';
import { SequenceReceipt } from './sequence-receipt.js';
import type { Splitter } from './splitter.js';

const NOTHING = Symbol('nothing');
/** Small splits finish without looking at the time. */
const UNPACED_PARTS = 16;

/** The splitting of one message. Parts are read only as fast as they are handed off. */
export class Split {
  private readonly sequence: SequenceHeaders;
  /** One for each gathering step, innermost first. */
  private readonly scopes: SequenceReceipt[] = [];
  /** What the parts travel under. */
  private readonly receipt: Receipt;
  private readonly earlierFailures: number | undefined;
  private count = 0;
  private size = 0;
  /** A part that waits until it is known whether it is the last. */
  private ahead: unknown = NOTHING;
  private pacer: Pacer | undefined = undefined;

  constructor(
    private readonly splitter: Splitter,
    private readonly payload: unknown,
    private readonly headers: MessageHeaders,
    private readonly outside: Receipt,
  ) {
    this.sequence = new SequenceHeaders(headers);
    this.receipt = splitter.counted ? outside : this.openScopes();
    this.earlierFailures = this.receipt.failures?.length;
    if (splitter.counted) outside.stored();
  }

  run(parts: unknown): Handoff {
    if (Array.isArray(parts)) return this.runArray(parts);
    if (!isMany(parts) || types.isUint8Array(parts)) return this.runArray([parts]);
    if (!(Symbol.iterator in parts)) return this.finishAfter(this.feedChunks(parts));
    if (types.isSet(parts) || types.isMap(parts)) this.size = parts.size;
    let feeding: Handoff;
    try {
      feeding = this.feed(iteratorOf(parts));
    } catch (thrown) {
      return this.breakOff(thrown);
    }
    return feeding === undefined ? this.finish() : this.finishAfter(feeding);
  }

  /** A failure that nothing handled ends the split, since the whole message has then failed. */
  private get doomed(): boolean {
    return this.receipt.failures?.length !== this.earlierFailures;
  }

  private openScopes(): Receipt {
    let receipt = this.outside;
    for (const gatherer of this.splitter.gatherers) {
      const scope = new SequenceReceipt(
        receipt,
        gatherer,
        this.outside,
        new GenericMessage(this.payload, this.headers),
      );
      this.scopes.unshift((receipt = scope) as SequenceReceipt);
    }
    return receipt;
  }

  private runArray(parts: readonly unknown[]): Handoff {
    this.size = parts.length;
    while (this.count < this.size && !this.doomed) {
      const wait = this.emit(parts[this.count]);
      if (wait !== undefined)
        return this.finishAfter(this.feedAfter(wait, parts.slice(this.count, this.size).values()));
    }
    return this.finish();
  }

  private feed(parts: Iterator<unknown>): Handoff {
    const wait = this.feedUntilWait(parts);
    return wait === undefined ? undefined : this.feedAfter(wait, parts);
  }

  private async feedAfter(first: Promise<void>, parts: Iterator<unknown>): Promise<void> {
    for (let wait: Handoff = first; wait !== undefined; wait = this.feedUntilWait(parts)) await wait;
  }

  private feedUntilWait(parts: Iterator<unknown>): Handoff {
    while (!this.doomed && !this.splitter.abandoned) {
      const next = parts.next();
      if (next.done) return undefined;
      const wait = this.offer(next.value);
      if (wait !== undefined) return wait;
    }
    parts.return?.();
    if (!this.doomed) throw stoppedFault();
    return undefined;
  }

  private async feedChunks(parts: AsyncIterable<unknown> | Subscribable<unknown>): Promise<void> {
    const reader = readChunks(parts);
    try {
      for (let chunk = await reader.next(); chunk !== undefined; chunk = await reader.next()) {
        await this.feed(iteratorOf(chunk));
        if (this.doomed) return;
      }
    } finally {
      reader.close();
    }
  }

  private offer(part: unknown): Handoff {
    const { lookahead = true, applySequence = true } = this.splitter.splitting;
    if (this.size > 0 || !lookahead || !applySequence) return this.emit(part);
    const previous = this.ahead;
    this.ahead = part;
    return previous === NOTHING ? undefined : this.emit(previous);
  }

  private emit(part: unknown): Handoff {
    const { splitter, receipt } = this;
    const number = ++this.count;
    const own = part instanceof GenericMessage ? part.headers : undefined;
    const headers =
      splitter.splitting.applySequence === false
        ? { ...this.headers, ...own, id: partId(this.headers.id, number), timestamp: this.headers.timestamp }
        : this.sequence.part(number, this.size, own);
    const handoff =
      part === undefined
        ? splitter.fail(
            new Fault('STEP_FAILED', `gave undefined as part ${number}. Use null.`),
            this.payload,
            headers,
            receipt,
          )
        : splitter.forward(part instanceof GenericMessage ? part.payload : part, headers, receipt);
    if (number < UNPACED_PARTS) return handoff;
    const pause = (this.pacer ??= new Pacer()).tick();
    return pause === undefined ? handoff : after(handoff, () => pause);
  }

  private finishAfter(feeding: Promise<void>): Handoff {
    return feeding.then(
      () => this.finish(),
      (thrown) => this.breakOff(thrown),
    );
  }

  private finish(): Handoff {
    if (this.ahead !== NOTHING) this.size = this.count + 1;
    else if (this.count > 0) return this.closeScopes();
    return after(this.ahead === NOTHING ? this.sendEmpty() : this.emitAhead(), () => this.closeScopes());
  }

  /** The parts could not be read to the end. Those that were read go on, but no group passes for complete. */
  private breakOff(thrown: unknown): Handoff {
    for (const scope of this.scopes) scope.shortfall = 'broken';
    const failed = after(this.emitAhead(), () => this.splitter.fail(thrown, this.payload, this.headers, this.outside));
    return after(failed, () => this.closeScopes());
  }

  private emitAhead(): Handoff {
    return this.ahead === NOTHING || this.doomed ? undefined : this.emit(this.ahead);
  }

  private sendEmpty(): Handoff {
    const { splitter, payload, headers, outside } = this;
    // With no parts there is nothing to count, and a scope that ends at once gives the empty group.
    if (splitter.counted) this.openScopes();
    if (splitter.discard === undefined)
      return splitter.gatherers.length > 0 ? undefined : splitter.end(payload, headers, outside);
    outside.endedAt(splitter.id);
    return aside(splitter.discard, payload, headers, outside);
  }

  private closeScopes(): Handoff {
    const { scopes } = this;
    return scopes.length === 1 ? scopes[0]!.release() : inTurn(scopes, (scope) => scope.release());
  }
}
