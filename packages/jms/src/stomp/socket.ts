import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { StompSocketState, type IStompSocket } from '@stomp/stompjs';
import type { BrokerSettings } from '../options.js';
import { withJavaBody } from './frame.js';

type Listener = ((event?: unknown) => unknown) | null;

/** A TCP or TLS socket in the shape of the WebSocket that the STOMP client expects. */
export class TcpSocket implements IStompSocket {
  readonly url = '';
  readyState = StompSocketState.CONNECTING;
  onopen: Listener = null;
  onmessage: Listener = null;
  onerror: Listener = null;
  onclose: Listener = null;
  /** Whether the broker wants text in Java's modified UTF-8. */
  javaText = false;
  private readonly socket: Socket;

  constructor({ host, port, tls }: BrokerSettings) {
    const servername = isIP(host) ? undefined : host;
    this.socket = tls ? connectSecurely({ host, port, servername, ...tls }) : connect({ host, port });
    this.socket
      .setNoDelay()
      .once(tls ? 'secureConnect' : 'connect', () => {
        this.readyState = StompSocketState.OPEN;
        this.onopen?.();
      })
      .on('data', (data) => this.onmessage?.({ data }))
      .on('error', (error) => this.onerror?.(error))
      .once('close', () => {
        this.readyState = StompSocketState.CLOSED;
        this.onclose?.();
      });
  }

  send(data: string | ArrayBufferLike): void {
    const { socket } = this;
    // The frames of one turn go out in one write.
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(typeof data !== 'string' ? new Uint8Array(data) : this.javaText ? withJavaBody(data) : data);
  }

  close(): void {
    this.socket.destroy();
  }
}
