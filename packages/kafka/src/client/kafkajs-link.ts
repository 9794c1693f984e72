import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { connect as connectSecure } from 'node:tls';
import kafkajs, { type ISocketFactory, type Kafka, type KafkaConfig } from 'kafkajs';
import { endsWithin, ignore } from '../waiting.js';

const GOODBYE_TIME = 2000;
const KEEP_ALIVE_DELAY = 60_000;

export const QUICK_RETRY = { retries: 3, initialRetryTime: 100, maxRetryTime: 1000 };

const openSocket: ISocketFactory = ({ host, port, ssl, onConnect }) => {
  const socket = ssl
    ? connectSecure({ host, port, ...(isIP(host) === 0 && { servername: host }), ...ssl }, onConnect)
    : connectPlain({ host, port }, onConnect);
  return socket.setKeepAlive(true, KEEP_ALIVE_DELAY).setNoDelay(true);
};

export const isClient = (given: KafkaConfig | Kafka): given is Kafka => typeof (given as Kafka).producer === 'function';

/**
 * The sockets of one producer or consumer. kafkajs forgets a broker that went away without closing its other socket,
 * and cannot be interrupted while it waits for an answer, so they are tracked and closed here.
 */
export class Link {
  readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private closed = false;

  constructor(given: KafkaConfig | Kafka) {
    this.kafka = isClient(given)
      ? given
      : new kafkajs.Kafka({
          clientId: 'sluice',
          connectionTimeout: 3000,
          logLevel: given.logCreator ? kafkajs.logLevel.INFO : kafkajs.logLevel.NOTHING,
          ...given,
          retry: { ...QUICK_RETRY, ...given.retry },
          socketFactory: (address) => this.track(() => (given.socketFactory ?? openSocket)(address)),
        });
  }

  /** Gives an orderly disconnection a moment, and then closes whatever is left. */
  async close(user: { disconnect(): Promise<void> }, patience = GOODBYE_TIME): Promise<void> {
    await endsWithin(patience, user.disconnect().catch(ignore));
    this.closed = true;
    for (const socket of this.sockets) socket.destroy(new Error('The connection was closed.'));
  }

  private track(open: () => Socket): Socket {
    // kafkajs gives up at once on this class of error, where any other would start its retry timers.
    if (this.closed) throw new RangeError('The connection was closed.');
    const socket = open();
    this.sockets.add(socket);
    return socket.once('close', () => this.sockets.delete(socket));
  }
}

export interface ClientError extends Error {
  readonly type?: string;
  readonly retriable?: boolean;
}

/** kafkajs wraps what went wrong in errors about its own retries. */
export function rootCause(thrown: unknown): ClientError {
  let error = thrown as ClientError;
  while (typeof error.cause === 'object' && error.cause !== null && error.cause !== error)
    error = error.cause as ClientError;
  return error;
}

export const isOutage = (error: ClientError): boolean =>
  /Connection|Timeout|BrokerNotFound|NoBrokerAvailable/.test(error.name);

export const isUnknownTopic = (error: ClientError): boolean => error.type === 'UNKNOWN_TOPIC_OR_PARTITION';

export function byTopic<T extends { readonly topic: string }>(
  items: readonly T[],
): { topic: string; partitions: T[] }[] {
  const topics = new Map<string, T[]>();
  for (const item of items) (topics.get(item.topic) ?? topics.set(item.topic, []).get(item.topic)!).push(item);
  return Array.from(topics, ([topic, partitions]) => ({ topic, partitions }));
}
