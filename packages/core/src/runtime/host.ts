import { setMaxListeners } from 'node:events';
import { ConfigurationError, failureOf, Fault, textOf } from '../message/errors.js';
import type { HeaderValues } from '../message/headers.js';
import { newId } from '../message/ids.js';
import type { RecordCodec } from '../message/record-codec.js';
import { branch, WatchedReceipt } from '../message/receipt.js';
import { ignore, type Awaitable } from '../util/awaitable.js';
import type { AnyChannelRef } from './channel-ref.js';
import type { SharedConnection } from './connection.js';
import type { ContextEvents } from './events.js';
import { keepLease, type Lease, type LeaseOptions } from './lease.js';
import { errorFields, type Logger } from './logger.js';
import type { Runtime } from './runtime.js';

/** What the context offers to an adapter, a store or an advice. */
export interface AdapterHost {
  /** The id of the step that this serves. */
  readonly id: string;
  /** The context's logger. Never log a payload or a password. */
  readonly logger: Logger;
  /** Turns whole messages into versioned text and back. */
  readonly codec: RecordCodec;
  /** Aborts when the context begins to stop, or the flow is undeployed. Work under way should still finish. */
  readonly stopping: AbortSignal;
  /** The context's time, in epoch milliseconds. */
  now(): number;
  /** Waits on the context's clock. It resolves early when `signal` aborts, and rejects once the context has stopped. */
  sleep(delay: number, signal?: AbortSignal): Promise<void>;
  /** Gives a shared connection's client, opening it if need be. It is given back when the step closes. */
  connect<Client>(connection: SharedConnection<Client>): Promise<Client>;
  /** Renews a lease in the background until the returned lease is ended. */
  keepLease(options: LeaseOptions): Lease;
  /** Sends a new message to a channel. It resolves when that message has settled, and rejects if it failed. */
  send(channel: AnyChannelRef, payload: unknown, headers?: HeaderValues): Promise<void>;
  /** Throws if the context has no such channel. Call it while opening, for each channel that `send` will be given. */
  requireChannel(channel: AnyChannelRef): void;
  /** Throws unless the user has given the step an id. Call it while opening, if durable data is kept under `id`. */
  requireId(): void;
  /** Emits a context event. */
  emit<K extends keyof ContextEvents>(name: K, event: ContextEvents[K]): void;
  /** Reports a failure that belongs to no message, such as an overflow or an unreadable record. */
  report(error: unknown): void;
  /**
   * Stops the context, as a signal would, because its output has nowhere to go. `reason` follows the step's id in a
   * sentence. Throw the result: that message stays unacknowledged, and is not reported.
   */
  shutDown(reason: string): Error;
  /** Adds clean-up for when the step closes. The last one added runs first. */
  onClose(cleanUp: () => Awaitable<void>): void;
}

/** The form of the ids that the compiler makes, which change when a flow does. */
const GENERATED_ID = /\.[^.]+#\d+$/;

export function lacksId(id: string): string {
  return `'${id}' has a durable store and no id. Give it one with id(): it identifies the stored data.`;
}

export class Host implements AdapterHost {
  readonly logger: Logger;
  readonly codec: RecordCodec;
  private readonly stopper = new AbortController();
  private readonly clients = new Map<object, Promise<unknown>>();
  private readonly cleanUps: (() => Awaitable<void>)[] = [];
  private closed = false;

  constructor(
    readonly id: string,
    protected readonly runtime: Runtime,
  ) {
    this.logger = runtime.logger;
    this.codec = runtime.codec;
    setMaxListeners(0, this.stopper.signal);
  }

  get stopping(): AbortSignal {
    return this.stopper.signal;
  }

  now(): number {
    return this.runtime.clock.now();
  }

  sleep(delay: number, signal?: AbortSignal): Promise<void> {
    return this.runtime.scheduler.sleep(delay, signal);
  }

  connect<Client>(connection: SharedConnection<Client>): Promise<Client> {
    if (this.closed) return Promise.reject(new Fault('STOPPED', 'has stopped, and opens no more connections.'));
    let client = this.clients.get(connection) as Promise<Client> | undefined;
    if (client === undefined) {
      const using = this.runtime.connections.use(connection);
      this.onClose(() => using.then(([, release]) => release(), ignore));
      this.clients.set(connection, (client = using.then(([opened]) => opened)));
      client.catch(() => this.clients.delete(connection));
    }
    return client;
  }

  keepLease(options: LeaseOptions): Lease {
    return keepLease(this.runtime, options);
  }

  send(channel: AnyChannelRef, payload: unknown, headers?: HeaderValues): Promise<void> {
    const { channels, activity } = this.runtime;
    return new Promise((resolve, reject) => {
      const target = channels.find(channel);
      if (target === undefined)
        throw failureOf(new Fault('UNROUTABLE', channels.describeMissing(channel)), this.id, []);
      const receipt = new WatchedReceipt(undefined, (failures) => void (failures ? reject(failures[0]!) : resolve()));
      void activity.track(branch(target, payload, { ...headers, id: newId(), timestamp: this.now() }, receipt));
    });
  }

  requireId(): void {
    if (GENERATED_ID.test(this.id)) throw new ConfigurationError([lacksId(this.id)]);
  }

  requireChannel(channel: AnyChannelRef): void {
    const { channels } = this.runtime;
    if (channels.find(channel) === undefined)
      throw new ConfigurationError([`'${this.id}' ${channels.describeMissing(channel)}`]);
  }

  emit<K extends keyof ContextEvents>(name: K, event: ContextEvents[K]): void {
    this.runtime.events.emit(name, event);
  }

  report(error: unknown): void {
    this.runtime.failures.reportThrown(error, this.id);
  }

  shutDown(reason: string): Error {
    this.runtime.requestStop();
    return new Fault('STOPPED', reason);
  }

  onClose(cleanUp: () => Awaitable<void>): void {
    this.cleanUps.push(cleanUp);
  }

  beginStopping(): void {
    this.stopper.abort();
  }

  async close(): Promise<void> {
    this.beginStopping();
    for (let cleanUp = this.cleanUps.pop(); cleanUp !== undefined; cleanUp = this.cleanUps.pop()) {
      try {
        await cleanUp();
      } catch (error) {
        this.logger.warn({ step: this.id, ...errorFields(error) }, `Closing '${this.id}' failed: ${textOf(error)}`);
      }
    }
    this.closed = true;
  }
}
