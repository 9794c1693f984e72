import { textOf } from '../message/errors.js';
import { ignore, type Awaitable } from '../util/awaitable.js';
import type { EventBus } from './events.js';
import { errorFields, maskPasswords, type Logger } from './logger.js';

/** How a client tells the contexts that use it about its link to the server. Repeats are ignored. */
export interface ConnectionStatus {
  /** The server answers. */
  up(): void;
  /** The server does not answer. */
  down(error?: unknown): void;
}

/** What is particular to one kind of connection. */
export interface Connector<Client> {
  /** The kind of server, such as `'Redis'`. */
  readonly name: string;
  /** Where it is, with no password. */
  readonly address: string;
  /** Connects, or fails quickly and leaves nothing open. */
  open(status: ConnectionStatus): Promise<Client>;
  /** Closes what `open` opened, and never a client that the user supplied. */
  close(client: Client): Awaitable<void>;
}

type Watcher = (up: boolean, error?: unknown) => void;

/** A client that is opened for its first user and closed after its last. Get it with `host.connect`. */
export class SharedConnection<Client> {
  private readonly watchers = new Set<Watcher>();
  private client: Promise<Client> | undefined;
  private up = false;

  constructor(private readonly connector: Connector<Client>) {}

  /** The kind of server. */
  get name(): string {
    return this.connector.name;
  }

  /** Where the server is, with no password. */
  get address(): string {
    return maskPasswords(this.connector.address);
  }

  /** @internal */
  async acquire(watcher: Watcher): Promise<Client> {
    this.watchers.add(watcher);
    const opening = (this.client ??= this.connect());
    try {
      const client = await opening;
      watcher(this.up);
      return client;
    } catch (error) {
      this.watchers.delete(watcher);
      if (this.client === opening) this.client = undefined;
      throw error;
    }
  }

  /** @internal */
  async release(watcher: Watcher): Promise<void> {
    if (!this.watchers.delete(watcher) || this.watchers.size > 0) return;
    const closing = this.client;
    this.client = undefined;
    await closing?.then((client) => this.connector.close(client), ignore);
  }

  private async connect(): Promise<Client> {
    let opened = false;
    const change: Watcher = (up, error) => {
      if (!opened) return;
      this.up = up;
      for (const watcher of this.watchers) watcher(up, error);
    };
    try {
      const client = await this.connector.open({ up: () => change(true), down: (error) => change(false, error) });
      opened = this.up = true;
      return client;
    } catch (cause) {
      const reason = maskPasswords(textOf(cause)).replace(/\.$/, '');
      throw new Error(`Cannot connect to ${this.name} at ${this.address}: ${reason}. Is the server running?`, {
        cause,
      });
    }
  }
}

export interface ConnectionState {
  readonly name: string;
  readonly address: string;
  up: boolean | undefined;
  users: number;
}

/** What one context knows of the connections that it uses. */
export class ConnectionStates {
  readonly states = new Map<object, ConnectionState>();

  constructor(
    private readonly events: EventBus,
    private readonly logger: Logger,
  ) {}

  /** Resolves to the client, and a function that gives it back. */
  async use<Client>(connection: SharedConnection<Client>): Promise<[Client, () => Promise<void>]> {
    const { name, address } = connection;
    const state = this.states.get(connection) ?? { name, address, up: undefined, users: 0 };
    this.states.set(connection, state);
    state.users++;
    const watcher: Watcher = (up, error) => this.change(state, up, error);
    const release = async (): Promise<void> => {
      if (--state.users === 0) this.states.delete(connection);
      await connection.release(watcher);
    };
    try {
      return [await connection.acquire(watcher), release];
    } catch (error) {
      await release();
      throw error;
    }
  }

  private change(state: ConnectionState, up: boolean, error: unknown): void {
    if (state.up === up) return;
    const { name, address } = state;
    const reason = error === undefined ? {} : { error: errorFields(error).error };
    if (!up) this.logger.warn({ address, ...reason }, `The connection to ${name} is down. Reconnecting.`);
    else if (state.up === false) this.logger.warn({ address }, `The connection to ${name} is back.`);
    state.up = up;
    this.events.emit('connection', { name, address, up, error });
  }
}
