import type { MessagingError } from '../message/errors.js';
import { attempt, ignore } from '../util/awaitable.js';
import { errorFields, type Logger } from './logger.js';

/** What became of a failure. */
export type FailureOutcome = 'handled' | 'retried' | 'deadLettered' | 'unhandled';

/** What was left undone when a context or flow stopped. */
export interface StopReport {
  /** Whether work was still running when the timeout passed. */
  readonly timedOut: boolean;
  /** The steps and channels that still held messages in memory. None of those was acknowledged. */
  readonly held: readonly { readonly step: string; readonly count: number }[];
}

/** The events of a context, by name. Adapters add their own by extending this interface. */
export interface ContextEvents {
  /** Every endpoint has started. */
  started: undefined;
  /** Intake is closed and draining has begun. */
  stopping: undefined;
  /** Everything is closed. */
  stopped: StopReport;
  /** A message or source failed. */
  failure: { readonly error: MessagingError; readonly outcome: FailureOutcome };
  /** A connection went up or down. */
  connection: { readonly name: string; readonly address: string; readonly up: boolean; readonly error?: unknown };
  /** A finite source has given its last message. */
  sourceEnded: { readonly source: string };
  /** A source has stayed at its `maxUnsettled`. `holder` is the step that holds the most messages. */
  sourceStalled: { readonly source: string; readonly unsettled: number; readonly holder: string | undefined };
}

/** Where to listen to a context. */
export interface ContextEventSource {
  /** Adds a listener, and returns a function that removes it. */
  on<K extends keyof ContextEvents>(name: K, listener: (event: ContextEvents[K]) => unknown): () => void;
  /** Adds a listener for the next event only. */
  once<K extends keyof ContextEvents>(name: K, listener: (event: ContextEvents[K]) => unknown): () => void;
  /** Removes a listener that was added with `on`. */
  off<K extends keyof ContextEvents>(name: K, listener: (event: ContextEvents[K]) => unknown): void;
}

type Listener = (event: never) => unknown;

/** Unlike Node's emitter, it keeps a listener's failure away from the code that emits. */
export class EventBus implements ContextEventSource {
  private readonly listeners = new Map<string, readonly Listener[]>();

  constructor(private readonly logger: Logger) {}

  on(name: keyof ContextEvents, listener: Listener): () => void {
    this.listeners.set(name, [...(this.listeners.get(name) ?? []), listener]);
    return () => this.off(name, listener);
  }

  once(name: keyof ContextEvents, listener: Listener): () => void {
    const remove = this.on(name, (event) => (remove(), listener(event)));
    return remove;
  }

  off(name: keyof ContextEvents, listener: Listener): void {
    this.listeners.set(name, this.listeners.get(name)?.filter((other) => other !== listener) ?? []);
  }

  emit<K extends keyof ContextEvents>(name: K, event: ContextEvents[K]): void {
    const report = (error: unknown): void => this.logger.error(errorFields(error), `A '${name}' listener failed.`);
    for (const listener of this.listeners.get(name) ?? []) void attempt(() => listener(event as never), ignore, report);
  }
}
