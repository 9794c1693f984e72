import { inspect } from 'node:util';
import type { FailureOutcome, MessagingError } from '@sluice/core';
import { maskPasswords, textOf } from '@sluice/core/adapter';
import type { Failure } from './snapshot.js';

const MAX_ENTRIES = 50;
const MAX_TEXT = 500;
const MAX_CAUSES = 4;
/** Enough that a password which starts within `MAX_TEXT` is still recognised as one. */
const MASKED_TEXT = 2000;

/** The latest failures, as text, so that none keeps a message alive. Repeats are counted, and crowd nothing out. */
export class FailureLog {
  /** The oldest first. */
  private readonly entries = new Map<string, Omit<Failure, 'age'> & { readonly time: number }>();

  constructor(private readonly showPayloads: boolean) {}

  add(error: MessagingError, outcome: FailureOutcome): void {
    const { entries } = this;
    const { step, code, failedMessage } = error;
    const cause = shown(causeOf(error));
    const key = JSON.stringify([step, code, outcome, cause]);
    const count = (entries.get(key)?.count ?? 0) + 1;
    const messageId = failedMessage && shown(failedMessage.headers.id);
    const payload = this.showPayloads && failedMessage ? shown(preview(failedMessage.payload)) : undefined;
    entries.delete(key);
    entries.set(key, { step, code, outcome, cause, count, messageId, payload, time: performance.now() });
    if (entries.size > MAX_ENTRIES) entries.delete(entries.keys().next().value!);
  }

  recent(): Failure[] {
    const now = performance.now();
    return [...this.entries.values()].reverse().map(({ time, ...entry }) => ({ ...entry, age: now - time }));
  }
}

/** What the step threw, with its own causes, or else what the engine found wrong. */
function causeOf(error: MessagingError): string {
  const texts = error.code === 'STEP_FAILED' && error.cause !== undefined ? [] : [error.message];
  let cause = error.cause;
  for (let depth = 0; cause !== undefined && cause !== null && depth < MAX_CAUSES; depth++) {
    const text = textOf(cause);
    if (!texts.at(-1)?.includes(text)) texts.push(text);
    cause = (cause as { cause?: unknown }).cause;
  }
  return texts.join('\nCaused by: ') || error.message;
}

function preview(payload: unknown): string {
  return inspect(payload, { depth: 3, maxArrayLength: 10, maxStringLength: MASKED_TEXT, breakLength: 48 });
}

function shown(text: string): string {
  const masked = maskPasswords(text.slice(0, MASKED_TEXT));
  return masked.length > MAX_TEXT ? `${masked.slice(0, MAX_TEXT)}…` : masked;
}
