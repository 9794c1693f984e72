import { isDeepStrictEqual } from 'node:util';
import {
  BasicHeaders,
  PartHeaders,
  type HeaderValues,
  type MessageHeaders,
  type MutableHeaders,
  type SequenceDetail,
} from './headers.js';
import { partId } from './ids.js';
import type { Message } from './message.js';

const THREE_DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'));

/** Makes the headers of the numbered parts of one message. */
export class SequenceHeaders {
  /** What each part inherits beyond its place in the sequence; nothing, for a message with only the basic two. */
  private readonly inherited: MessageHeaders | undefined;

  /** Has every key that the next part needs: cloning that is several times faster than merging. */
  private template: MessageHeaders | undefined = undefined;
  private ownNames: readonly string[] | undefined = undefined;
  private stem: { readonly thousands: number; readonly id: string } | undefined = undefined;

  constructor(private readonly original: MessageHeaders) {
    const { correlationId, sequenceNumber = 0, sequenceSize = 0, sequenceDetails } = original;
    if (correlationId === undefined) {
      this.inherited = isBare(original) ? undefined : original;
    } else {
      const enclosing: SequenceDetail = [correlationId, sequenceNumber, sequenceSize];
      this.inherited = { ...original, sequenceDetails: [...detailsOf(sequenceDetails), enclosing] };
    }
  }

  /** `own` are the headers that the part has brought with it. */
  part(sequenceNumber: number, sequenceSize: number, own?: HeaderValues): MessageHeaders {
    const { id: correlationId, timestamp } = this.original;
    const id = this.idOf(sequenceNumber);
    if (this.inherited === undefined && own === undefined)
      return new PartHeaders(id, timestamp, correlationId, sequenceNumber, sequenceSize);
    if (this.template === undefined || !hasNames(own, this.ownNames!)) {
      this.ownNames = Object.keys(own ?? {});
      this.template = Object.assign(
        new PartHeaders(id, timestamp, correlationId, 0, 0),
        this.inherited,
        { correlationId },
        own,
      );
    }
    const headers: MutableHeaders = { ...this.template };
    headers.sequenceNumber = sequenceNumber;
    headers.sequenceSize = sequenceSize;
    for (const name in own) headers[name] = own[name];
    headers.id = id;
    headers.timestamp = timestamp;
    return headers;
  }

  /** The same as `partId`, without turning each number into text. */
  private idOf(number: number): string {
    if (number < 1000) return partId(this.original.id, number);
    const thousands = Math.floor(number / 1000);
    if (this.stem?.thousands !== thousands) this.stem = { thousands, id: partId(this.original.id, thousands) };
    return this.stem.id + THREE_DIGITS[number % 1000]!;
  }
}

function hasNames(headers: HeaderValues | undefined, names: readonly string[]): boolean {
  let count = 0;
  for (const name in headers) if (name !== names[count++]) return false;
  return count === names.length;
}

function isBare(headers: MessageHeaders): boolean {
  for (const name in headers) if (name !== 'id' && name !== 'timestamp') return false;
  return true;
}

/** A caller or a foreign record may have put anything in the header. */
function detailsOf(header: unknown): readonly SequenceDetail[] {
  const isList = (value: unknown): boolean => Array.isArray(value);
  return isList(header) && (header as unknown[]).every(isList) ? (header as SequenceDetail[]) : [];
}

/** Leaves the innermost sequence, and restores the one around it. */
function popSequence(headers: MessageHeaders): MessageHeaders {
  const { correlationId: _id, sequenceNumber: _number, sequenceSize: _size, sequenceDetails, ...rest } = headers;
  const restored: MutableHeaders = rest;
  const details = detailsOf(sequenceDetails);
  const enclosing = details.at(-1);
  if (enclosing === undefined) return restored;
  restored.correlationId = enclosing[0];
  if (enclosing[1] > 0) [, restored.sequenceNumber, restored.sequenceSize] = enclosing;
  if (details.length > 1) restored.sequenceDetails = details.slice(0, -1);
  return restored;
}

export function isOneSequence(messages: readonly Message[]): boolean {
  const correlationId = messages[0]?.headers.correlationId;
  return messages.every(
    ({ headers }) => headers.sequenceNumber !== undefined && headers.correlationId === correlationId,
  );
}

export function inSequenceOrder<M extends Message>(messages: readonly M[]): readonly M[] {
  const numberOf = (message: Message): number => message.headers.sequenceNumber ?? 0;
  const sorted = messages.every((message, index) => index === 0 || numberOf(messages[index - 1]!) <= numberOf(message));
  return sorted ? messages : messages.toSorted((a, b) => numberOf(a) - numberOf(b));
}

/** The headers on which no two messages disagree, under a new id. The messages of one sequence leave it. */
export function mergeHeaders(messages: readonly Message[], id: string, isSequence: boolean): MessageHeaders {
  const last = messages[messages.length - 1]!.headers;
  const merged = new BasicHeaders(id, last.timestamp);
  let disputed: Set<string> | undefined;
  for (const { headers } of messages) {
    for (const name in headers) {
      if (name === 'id' || name === 'timestamp' || name === 'sequenceNumber' || name === 'sequenceSize') continue;
      if (name === '__proto__' || (isSequence && name === 'correlationId')) continue;
      if (!Object.hasOwn(merged, name)) merged[name] = headers[name];
      else if (!isSame(merged[name], headers[name])) (disputed ??= new Set()).add(name);
    }
  }
  if (disputed !== undefined) for (const name of disputed) delete merged[name];
  // Behind a durable store the header is the only way back to a requester, so the last one keeps its way.
  if (last.replyChannel !== undefined) merged.replyChannel = last.replyChannel;
  return isSequence && merged.sequenceDetails !== undefined ? popSequence(merged) : merged;
}

/** Compares by content, since values that have been through a store are copies. */
function isSame(a: unknown, b: unknown): boolean {
  return a === b || (typeof a === 'object' && isDeepStrictEqual(a, b));
}
