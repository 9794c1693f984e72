import type { Message } from './message.js';

/** What kind of failure a `MessagingError` is. */
export type FailureCode =
  | 'STEP_FAILED'
  | 'UNDECODABLE'
  | 'INVALID'
  | 'REJECTED'
  | 'UNROUTABLE'
  | 'NO_DESTINATION'
  | 'NO_REPLY'
  | 'REPLY_TIMEOUT'
  | 'CHANNEL_FULL'
  | 'LATE'
  | 'EXPIRED'
  | 'CIRCUIT_OPEN'
  | 'RATE_LIMITED'
  | 'TIMEOUT'
  | 'LEASE_LOST'
  | 'STOPPED';

/** Where a failure happened, and to what. */
export interface FailureDetails {
  /** The id of the step, or the name of the channel. */
  readonly step: string;
  /** Defaults to `'STEP_FAILED'`. */
  readonly code?: FailureCode;
  /** The messages concerned. */
  readonly messages?: readonly Message[];
  /** What was thrown. */
  readonly cause?: unknown;
}

const FINAL_CODES: readonly FailureCode[] = ['UNDECODABLE', 'INVALID'];

/** A message could not be processed. */
export class MessagingError extends Error {
  override name = 'MessagingError';
  /** What kind of failure this is. */
  readonly code: FailureCode;
  /** The id of the step, or the name of the channel, that failed. */
  readonly step: string;
  // Private, so that printing the error shows no payload.
  readonly #messages: readonly Message[];

  constructor(text: string, { step, code = 'STEP_FAILED', messages = [], cause }: FailureDetails) {
    super(text, cause === undefined ? undefined : { cause });
    this.code = code;
    this.step = step;
    this.#messages = messages;
  }

  /** False when the message itself is at fault, so that trying it again is no use. */
  get retryable(): boolean {
    return !FINAL_CODES.includes(this.code);
  }

  /** The message as it reached the step. There is none when a source failed before it had one. */
  get failedMessage(): Message | undefined {
    return this.#messages.at(-1);
  }

  /** Every message concerned: the members, when a group failed. */
  get failedMessages(): readonly Message[] {
    return this.#messages;
  }
}

/** A result reached the end of a flow, and nobody was waiting for it. */
export class NoDestinationError extends MessagingError {
  override name = 'NoDestinationError';
}

/** A request settled without producing a reply. */
export class NoReplyError extends MessagingError {
  override name = 'NoReplyError';
}

/** No reply came in time. */
export class ReplyTimeoutError extends MessagingError {
  override name = 'ReplyTimeoutError';
}

/** The flows cannot run as they are defined. */
export class ConfigurationError extends Error {
  override name = 'ConfigurationError';

  constructor(
    /** Every fault that was found. */
    readonly faults: readonly string[],
  ) {
    super(faults.length === 1 ? faults[0] : `${faults.length} faults:\n${faults.map((f) => `  - ${f}`).join('\n')}`);
  }
}

/** A failure that the engine itself detects, raised where the step and the message are not at hand. */
export class Fault extends Error {
  override name = 'Fault';

  constructor(
    readonly code: FailureCode,
    text: string,
    options?: ErrorOptions,
  ) {
    super(text, options);
  }

  /** The same input would fail in the same way. */
  get retryable(): boolean {
    return !FINAL_CODES.includes(this.code);
  }
}

const ERROR_CLASSES: Partial<Record<FailureCode, typeof MessagingError>> = {
  NO_DESTINATION: NoDestinationError,
  NO_REPLY: NoReplyError,
  REPLY_TIMEOUT: ReplyTimeoutError,
};

/** A failure that has been attributed to its step, and travels up through enclosing steps unchanged. */
export class Attributed extends Error {
  constructor(readonly failure: MessagingError) {
    super(failure.message, { cause: failure.cause });
  }
}

/** Attributes whatever was thrown to a step and its messages. */
export function failureOf(thrown: unknown, step: string, messages: readonly Message[]): MessagingError {
  if (thrown instanceof Attributed) return thrown.failure;
  // An adapter's own MessagingError keeps its code, and gains the messages, which it does not have at hand.
  const isOwn = thrown instanceof MessagingError && thrown.step === step && thrown.failedMessage === undefined;
  if (thrown instanceof Fault || isOwn) {
    const Failure = ERROR_CLASSES[thrown.code] ?? MessagingError;
    const text = thrown.message.startsWith(`'${step}'`) ? thrown.message : `'${step}' ${thrown.message}`;
    return new Failure(text, { step, code: thrown.code, messages, cause: thrown.cause });
  }
  const reason = textOf(thrown).replace(/\.$/, '');
  // A second sentence is the error's own remedy.
  const remedy = /\. [A-Z]/.test(reason) ? '' : ' Fix the cause, or handle it with an errorChannel.';
  const text = `'${step}' failed: ${reason}.${remedy}`;
  return new MessagingError(text, { step, messages, cause: thrown });
}

export function stoppedFault(): Fault {
  return new Fault('STOPPED', 'still held the message when it stopped. Await idle() first, or use a durable store.');
}

/** The readable part of whatever was thrown. */
export function textOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return String(thrown);
  const { message, code, name } = thrown as Record<string, unknown>;
  const text = [message, code, name].find((part) => typeof part === 'string' && part !== '');
  return (text as string | undefined) ?? 'an object that is not an Error was thrown';
}

/** An error and its causes, outermost first. */
export function causeChain(error: unknown): unknown[] {
  const chain: unknown[] = [];
  for (let link = error; link !== undefined && link !== null && !chain.includes(link); link = (link as Error).cause) {
    chain.push(link);
  }
  return chain;
}
