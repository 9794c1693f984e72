import { setMaxListeners } from 'node:events';
import { Client, Versions, type IFrame } from '@stomp/stompjs';
import type { BrokerSettings } from '../options.js';
import { decodeFrame, encodeHeaders, type FrameHeaders, type IncomingFrame, type OutgoingFrame } from './frame.js';
import { TcpSocket } from './socket.js';
import { timeLimit } from './time-limit.js';

/** The connection ended before the broker answered, so what was asked may or may not have been done. */
export class ConnectionLostError extends Error {
  override readonly name = 'ConnectionLostError';
}

/** How long the broker has to confirm a subscription or an acknowledgement. */
const RECEIPT_TIMEOUT = 30_000;
const GOODBYE_TIMEOUT = 2000;

const ignore = (): void => undefined;

/** One STOMP connection, on which every command is confirmed by a receipt. It does not reconnect. */
export class Session {
  /** Resolves when the broker has accepted the login. */
  readonly opened: Promise<void>;
  /** Resolves with the reason, once the socket has closed. */
  readonly closed: Promise<ConnectionLostError>;
  /** Aborts at the same moment. Listen to this for anything that may end sooner, and take the listener off. */
  readonly lost: AbortSignal;
  private readonly client: Client;
  private readonly socket: TcpSocket;
  private readonly unconfirmed = new Map<string, (refusal?: Error) => void>();
  private reason = 'the broker closed the connection';
  private counter = 0;

  constructor(settings: BrokerSettings) {
    const { connectHeaders, heartbeatInterval, connectTimeout } = settings;
    const socket = (this.socket = new TcpSocket(settings));
    const client = (this.client = new Client({
      webSocketFactory: () => socket,
      // Under 1.2 the client unescapes headers itself, and turns `C:\new` into two lines. Under 1.1 it leaves them to us.
      stompVersions: new Versions([Versions.V1_1]),
      connectHeaders,
      heartbeatIncoming: heartbeatInterval,
      heartbeatOutgoing: heartbeatInterval,
      heartbeatToleranceMultiplier: 3,
      reconnectDelay: 0,
      onHeartbeatLost: () => void (this.reason = 'the broker sent no heartbeat'),
      onWebSocketError: (error: NodeJS.ErrnoException) => void (this.reason = error.message || String(error.code)),
      onUnhandledReceipt: ({ headers }) => this.unconfirmed.get(headers['receipt-id']!)?.(),
      onStompError: (frame) => this.refused(frame),
    }));
    const timer = setTimeout(
      () => this.destroy(`it did not answer in STOMP within ${connectTimeout} ms`),
      connectTimeout,
    );
    let beating: NodeJS.Timeout | undefined;
    const losing = new AbortController();
    this.lost = losing.signal;
    setMaxListeners(0, this.lost);
    this.closed = new Promise((resolve) => {
      client.onWebSocketClose = () => {
        const error = new ConnectionLostError(this.reason);
        clearTimeout(timer);
        clearInterval(beating);
        losing.abort(error);
        for (const settle of this.unconfirmed.values()) settle(error);
        resolve(error);
      };
    });
    this.opened = new Promise((resolve, reject) => {
      client.onConnect = ({ headers }) => {
        clearTimeout(timer);
        socket.javaText = headers.server?.startsWith('ActiveMQ/') ?? false;
        // The client beats exactly as often as ActiveMQ checks, which by default allows no lateness at all.
        if (heartbeatInterval > 0) beating = setInterval(() => socket.send('\n'), heartbeatInterval / 2);
        resolve();
      };
      void this.closed.then(reject);
    });
    client.activate();
  }

  get isOpen(): boolean {
    return this.client.connected;
  }

  async send({ headers: given, body }: OutgoingFrame, timeout: number): Promise<void> {
    const { destination, ...headers } = encodeHeaders(given);
    // A frame with no length is a TextMessage, and ends at its first NUL.
    const content =
      typeof body === 'string'
        ? { body, skipContentLengthHeader: this.socket.javaText || !body.includes('\0') }
        : { binaryBody: body };
    return this.confirmed(
      (receipt) => this.client.publish({ destination: destination!, headers: { ...headers, receipt }, ...content }),
      timeout,
    );
  }

  /** Resolves to the subscription's id. Frames may come before that. */
  async subscribe(given: FrameHeaders, onFrame: (frame: IncomingFrame) => void): Promise<string> {
    const { destination, ...headers } = encodeHeaders(given);
    const id = `s${++this.counter}`;
    try {
      await this.confirmed((receipt) =>
        this.client.subscribe(destination!, (frame) => onFrame(decodeFrame(frame)), { ...headers, id, receipt }),
      );
      return id;
    } catch (error) {
      // After a timeout the broker may yet subscribe us, and would hold messages for a consumer that never reads them.
      void this.unsubscribe(id);
      throw error;
    }
  }

  /** Ends a subscription, which a closed connection has done already. Its unacknowledged messages come again. */
  unsubscribe(id: string): Promise<void> {
    return this.confirmed((receipt) => this.client.unsubscribe(id, { receipt }), GOODBYE_TIMEOUT).catch(ignore);
  }

  acknowledge({ headers }: IncomingFrame): Promise<void> {
    const { id, subscription } = encodeHeaders({ id: headers['message-id'], subscription: headers.subscription });
    return this.confirmed((receipt) => this.client.ack(id!, subscription!, { receipt }));
  }

  async close(): Promise<void> {
    const timer = setTimeout(() => this.socket.close(), this.isOpen ? GOODBYE_TIMEOUT : 0);
    this.reason = 'the connection was closed';
    if (this.isOpen) void this.client.deactivate();
    await this.closed;
    clearTimeout(timer);
  }

  private destroy(reason: string): void {
    this.reason = reason;
    this.socket.close();
  }

  private confirmed(command: (receipt: string) => unknown, timeout = RECEIPT_TIMEOUT): Promise<void> {
    if (!this.isOpen) return Promise.reject(new ConnectionLostError(this.reason));
    return new Promise((resolve, reject) => {
      const receipt = `r${++this.counter}`;
      command(receipt);
      const settle = (refusal?: Error): void => {
        clearTimeout(timer);
        this.unconfirmed.delete(receipt);
        if (refusal === undefined) resolve();
        else reject(refusal);
      };
      const timer = timeLimit(timeout, () => settle(new Error('The broker gave no receipt in time. It may be full.')));
      this.unconfirmed.set(receipt, settle);
    });
  }

  /** An error that answers no command leaves the connection in an unknown state, so that is ended. */
  private refused({ headers }: IFrame): void {
    const reason = (headers.message ?? 'no reason given').replaceAll('\\c', ':').slice(0, 300);
    const receipt = headers['receipt-id'];
    if (receipt === undefined) this.destroy(reason);
    else this.unconfirmed.get(receipt)?.(new Error(`The broker refused: ${reason}`));
  }
}
