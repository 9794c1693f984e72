import type { EventEmitter } from 'node:events';
import { textOf } from '@sluice/core/adapter';
import type { Cluster, Redis } from 'ioredis';
import type { Script } from './script.js';
import { watchForSilence } from './watchdog.js';

export type Client = Redis | Cluster;
export type Argument = string | number | Buffer;

export interface LinkOptions {
  readonly address: string;
  /** Whether closing the link closes its client. */
  readonly owned: boolean;
  readonly connectTimeout: number;
  readonly heartbeatTimeout: number;
  readonly sendTimeout: number;
  /** Hears that the link went up or down. A link that is closed counts as up, since nobody waits for it. */
  onChange(link: Link, up: boolean, error?: unknown): void;
}

/** The connection was lost or never came back. A command that was under way may or may not have been applied. */
export class ConnectionLost extends Error {
  override name = 'ConnectionLost';
}

interface Call {
  send(): void;
  reject(error: unknown): void;
  timer?: NodeJS.Timeout;
}

type ScriptCommands = Record<string, ((...args: unknown[]) => Promise<unknown>) | undefined>;
type ClusterInternals = { subscriber?: { getInstance?(): Redis | null } };

const LONGEST_CLOSE = 1000;

export const isCluster = (client: Client): client is Cluster => client.isCluster;

/**
 * One client, with one rule for outages: a command that is under way when the connection breaks fails at once, and a
 * new one waits up to `sendTimeout` for it to come back.
 */
export class Link {
  up = false;
  /** Restores what the server forgot with the old connection. The link is reported as up once this has succeeded. */
  restore: () => Promise<unknown> = () => Promise.resolve();
  private closed = false;
  private corked = false;
  private lastError: unknown;
  private endWatch: (() => void) | undefined;
  private readonly waiting = new Set<Call>();
  private readonly sent = new Set<Call>();
  private readonly listeners = Object.entries({
    ready: () => this.wentUp(),
    close: () => this.wentDown(),
    error: (error: unknown) => void (this.lastError = scrubbed(error)),
  });

  constructor(
    readonly client: Client,
    private readonly options: LinkOptions,
  ) {}

  /** Connects, or fails at the first refusal and leaves nothing open. */
  async open(): Promise<this> {
    const { client, options } = this;
    for (const [event, listener] of this.listeners) client.on(event, listener);
    try {
      if (client.status === 'end') throw new Error('the client has been closed');
      if (client.status !== 'ready') await this.firstReady();
    } catch (error) {
      await this.close();
      throw error;
    }
    this.up = true;
    if (options.heartbeatTimeout !== Infinity)
      this.endWatch = watchForSilence(() => nodesOf(client), options.heartbeatTimeout);
    return this;
  }

  /** Runs a command, and gives its strings as text. */
  call<Reply>(command: string, args: readonly Argument[]): Promise<Reply> {
    return this.dispatch(() => this.client.call(command, args as Argument[]));
  }

  /** Runs a command, and gives its strings as bytes. */
  callForBytes<Reply>(command: string, args: readonly Argument[]): Promise<Reply> {
    return this.dispatch(() => this.client.callBuffer(command, args as Argument[]));
  }

  run<Reply>(script: Script, keys: readonly string[], args: readonly Argument[] = []): Promise<Reply> {
    return this.evaluate(script, script.name, keys, args);
  }

  runForBytes<Reply>(script: Script, keys: readonly string[], args: readonly Argument[] = []): Promise<Reply> {
    return this.evaluate(script, `${script.name}Buffer`, keys, args);
  }

  /** Runs a script that answers 1 for yes. */
  async ask(script: Script, keys: readonly string[], args: readonly Argument[]): Promise<boolean> {
    return Number(await this.run(script, keys, args)) === 1;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    const { client, options } = this;
    this.closed = true;
    this.up = false;
    this.endWatch?.();
    const error = new Error(`The connection to Redis at ${options.address} has been closed.`);
    for (const calls of [this.waiting, this.sent]) failAll(calls, error);
    options.onChange(this, true);
    if (!options.owned) return this.listeners.forEach(([event, listener]) => client.off(event, listener));
    if (client.status === 'end') return;
    const ended = nextEvent(client, ['end'], LONGEST_CLOSE);
    client.disconnect();
    await ended;
  }

  private evaluate<Reply>(script: Script, method: string, keys: readonly string[], args: readonly Argument[]) {
    const commands = this.client as unknown as ScriptCommands;
    if (commands[method] === undefined) this.client.defineCommand(script.name, { lua: script.lua });
    return this.dispatch<Reply>(() => commands[method]!(keys.length, keys, args));
  }

  private dispatch<Reply>(command: () => Promise<unknown>): Promise<Reply> {
    const { address, sendTimeout } = this.options;
    return new Promise((resolve, reject) => {
      const send = (): void => {
        this.cork();
        command().then(
          (reply) => (this.sent.delete(call), resolve(reply as Reply)),
          (error: unknown) => (this.sent.delete(call), reject(scrubbed(error))),
        );
        this.sent.add(call);
      };
      const call: Call = { send, reject };
      if (this.up) return send();
      if (this.closed) throw new Error(`The connection to Redis at ${address} has been closed.`);
      this.waiting.add(call);
      if (sendTimeout === Infinity) return;
      call.timer = setTimeout(() => {
        this.waiting.delete(call);
        reject(new ConnectionLost(`Redis at ${address} did not come back within ${sendTimeout} ms.`));
      }, sendTimeout);
    });
  }

  /** The commands of one turn go out in one write. */
  private cork(): void {
    if (this.corked || isCluster(this.client)) return;
    const { stream } = this.client;
    this.corked = true;
    stream.cork();
    process.nextTick(() => {
      this.corked = false;
      stream.uncork();
    });
  }

  private async firstReady(): Promise<void> {
    const { client, options } = this;
    const outcome = nextEvent(client, ['ready', 'close', 'end'], options.connectTimeout);
    if (client.status === 'wait') client.connect().catch(() => undefined);
    const event = await outcome;
    if (event === undefined) throw new Error(`it did not answer within ${options.connectTimeout} ms`);
    if (event !== 'ready') throw this.lastError ?? new Error('it closed the connection');
    // A database that does not exist is only reported, and the client would go on in database 0.
    if (/DB index|SELECT/.test(textOf(this.lastError))) throw this.lastError;
  }

  private wentUp(): void {
    if (this.closed || this.up) return;
    this.up = true;
    this.restore().then(
      () => this.up && this.options.onChange(this, true),
      () => this.up && this.client.disconnect(true),
    );
    for (const call of this.waiting) {
      clearTimeout(call.timer);
      call.send();
    }
    this.waiting.clear();
  }

  private wentDown(): void {
    if (this.closed || !this.up) return;
    this.up = false;
    const cause = this.lastError;
    this.lastError = undefined;
    const error = new ConnectionLost(`The connection to Redis at ${this.options.address} was lost.`, { cause });
    failAll(this.sent, error);
    this.options.onChange(this, false, cause ?? error);
  }
}

/** Runs work that is safe to repeat, once more if the connection broke under it. */
export function despiteReconnection<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => (error instanceof ConnectionLost ? work() : Promise.reject(error)));
}

/** A cluster client subscribes on a socket that is not among its `nodes()`, and that its types do not show. */
function nodesOf(client: Client): Redis[] {
  if (!isCluster(client)) return [client];
  const subscriber = (client as unknown as ClusterInternals).subscriber?.getInstance?.();
  return subscriber ? [...client.nodes(), subscriber] : client.nodes();
}

function failAll(calls: Set<Call>, error: Error): void {
  for (const call of calls) {
    clearTimeout(call.timer);
    call.reject(error);
  }
  calls.clear();
}

/** Gives the first of these events, or nothing after the timeout. */
function nextEvent(emitter: EventEmitter, events: readonly string[], timeout: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const finish = (event?: string): void => {
      clearTimeout(timer);
      for (const [name, listener] of listeners) emitter.off(name, listener);
      resolve(event);
    };
    const timer = setTimeout(finish, timeout);
    const listeners = events.map((event) => [event, () => finish(event)] as const);
    for (const [name, listener] of listeners) emitter.on(name, listener);
  });
}

/** The client attaches a failed command's arguments to its error, and the server may quote them. They are payloads. */
function scrubbed(error: unknown): unknown {
  if (typeof error !== 'object' || error === null) return error;
  // All that a cluster client says itself is that it could not refresh its slots.
  if ('lastNodeError' in error && error.lastNodeError) return scrubbed(error.lastNodeError);
  if (!('command' in error)) return error;
  const text = textOf(error).replace(/, with args beginning with:.*| script: [\da-f]{40},.*/s, '');
  return Object.assign(new Error(text), { name: 'ReplyError' });
}
