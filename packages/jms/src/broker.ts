import { SharedConnection, kindOf, type ConnectionStatus } from '@sluice/core/adapter';
import { settingsOf, type BrokerSettings, type JmsConnectionOptions } from './options.js';
import type { OutgoingFrame } from './stomp/frame.js';
import { ConnectionLostError, Session } from './stomp/session.js';
import { timeLimit } from './stomp/time-limit.js';

export const DEFAULT_SEND_TIMEOUT = 30_000;

const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 5000;
/** A frame may be what ends the connection, by its size say, and must not do so for ever. */
const MAX_SENDS = 3;

/** A link to a broker, which replaces its session whenever that is lost. */
export class Broker {
  /** Who waits for the session, and whether it is their turn. */
  private readonly waiting = new Map<(outcome: Session | Error) => void, () => boolean>();
  /** Frames to send again. They go first and one at a time, so that one that ends the connection fails alone. */
  private readonly repeats = new Set<OutgoingFrame>();
  private reconnection: NodeJS.Timeout | undefined;
  private closing = false;

  constructor(
    private readonly settings: BrokerSettings,
    private readonly status: ConnectionStatus,
    private current: Session,
  ) {
    this.watch(current, 0);
  }

  /** Gives the open session, waiting for a reconnection if need be. Callers whose turn it is are served in order. */
  session(timeout: number, signal?: AbortSignal, hasTurn: () => boolean = () => true): Promise<Session> {
    if (this.closing) return Promise.reject(new Error('The connection to the broker was closed.'));
    if (this.current.isOpen && hasTurn()) {
      this.serve();
      return Promise.resolve(this.current);
    }
    return new Promise((resolve, reject) => {
      const settle = (outcome: Session | Error): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', giveUp);
        this.waiting.delete(settle);
        if (outcome instanceof Session) resolve(outcome);
        else reject(outcome);
      };
      const giveUp = (): void => {
        const state = this.current.isOpen ? 'has not confirmed the messages before this one' : 'is not connected';
        settle(new Error(`The broker at ${addressOf(this.settings)} ${state}.`));
      };
      const timer = timeLimit(timeout, giveUp);
      signal?.addEventListener('abort', giveUp);
      this.waiting.set(settle, hasTurn);
    });
  }

  /** Resolves on the broker's receipt. A frame whose receipt is lost with the connection is sent again. */
  async send(frame: OutgoingFrame, timeout: number): Promise<void> {
    const deadline = performance.now() + timeout;
    const hasTurn = (): boolean => (this.repeats.values().next().value ?? frame) === frame;
    try {
      for (let sends = 1; ; sends++) {
        try {
          const session = await this.session(deadline - performance.now(), undefined, hasTurn);
          return await session.send(frame, deadline - performance.now());
        } catch (error) {
          if (!(error instanceof ConnectionLostError)) throw error;
          if (sends === MAX_SENDS)
            throw new Error(`The connection ended each time the message was sent: ${error.message}`, { cause: error });
          this.repeats.add(frame);
        }
      }
    } finally {
      if (this.repeats.delete(frame)) this.serve();
    }
  }

  async close(): Promise<void> {
    this.closing = true;
    clearTimeout(this.reconnection);
    for (const settle of this.waiting.keys()) settle(new Error('The connection to the broker was closed.'));
    await this.current.close();
  }

  private watch(session: Session, failures: number): void {
    void session.closed.then((error) => {
      if (this.closing) return;
      this.status.down(error);
      const pause = Math.min(FIRST_PAUSE * 2 ** failures, LONGEST_PAUSE) * (1 - Math.random() / 5);
      this.reconnection = setTimeout(() => void this.reconnect(failures + 1), pause);
    });
  }

  private async reconnect(failures: number): Promise<void> {
    const session = (this.current = new Session(this.settings));
    try {
      await session.opened;
    } catch {
      return this.watch(session, failures);
    }
    this.watch(session, 0);
    this.status.up();
    this.serve();
  }

  private serve(): void {
    if (this.current.isOpen) for (const [settle, hasTurn] of this.waiting) if (hasTurn()) settle(this.current);
  }
}

/** A connection to a broker, which opens when the first step needs it and is shared by all that are given it. */
export class JmsConnection {
  /** Where the broker is. */
  readonly address: string;
  /** @internal */
  readonly clientId: string | undefined;
  /** @internal */
  readonly shared: SharedConnection<Broker>;

  constructor(options: string | JmsConnectionOptions) {
    const settings = settingsOf(options);
    this.address = addressOf(settings);
    this.clientId = settings.connectHeaders['client-id'];
    this.shared = new SharedConnection<Broker>({
      name: 'JMS',
      address: this.address,
      async open(status) {
        const session = new Session(settings);
        await session.opened;
        return new Broker(settings, status, session);
      },
      close: (broker) => broker.close(),
    });
  }
}

export function checkConnection(connection: JmsConnection): JmsConnection {
  if (connection instanceof JmsConnection) return connection;
  throw new TypeError(`Expected the result of Jms.connection(), but got ${kindOf(connection)}.`);
}

function addressOf({ host, port }: BrokerSettings): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
