import { check, kindOf, SharedConnection } from '@sluice/core/adapter';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { isCluster, type Client } from './link.js';
import { REQUIRED_OPTIONS, Session } from './session.js';

/** A lazy connection to Redis, shared by the specs and stores that are given it. */
export type RedisConnection = SharedConnection<Session>;

/** ioredis's options, the nodes of a cluster, and how many milliseconds to wait for the server. */
export interface RedisConnectionOptions extends Omit<
  RedisOptions,
  'lazyConnect' | 'replyMapping' | 'autoResendUnfulfilledCommands' | 'autoResubscribe' | 'disconnectTimeout'
> {
  /** Some nodes of a Redis Cluster, from which the rest are discovered. */
  readonly clusterNodes?: readonly { readonly host: string; readonly port: number }[];
  /** For the server to answer at start. The default is 5,000. */
  readonly connectTimeout?: number;
  /** Before a connection that stays silent, though pinged, is replaced. The default is 10,000. */
  readonly heartbeatTimeout?: number;
  /** For a lost connection to come back, before a command fails. The default is 10,000. */
  readonly sendTimeout?: number;
}

/** A URL, options, or an ioredis client. */
export type RedisTarget = string | RedisConnectionOptions | Redis | Cluster;

const LONGEST_TIMER = 2 ** 31 - 1;

const reconnectDelay = (tries: number): number => Math.min(25 * 2 ** tries, 1000) * (1 - Math.random() / 5);

const DEFAULT_OPTIONS = {
  retryStrategy: reconnectDelay,
  maxLoadingRetryTime: 100,
  // After a failover, the old master still answers, as a replica.
  reconnectOnError: (error: Error) => error.message.startsWith('READONLY'),
} satisfies RedisOptions;

export function connectionTo(given: RedisTarget, more: RedisConnectionOptions): RedisConnection {
  if (typeof given !== 'string' && (typeof given !== 'object' || given === null))
    throw new TypeError(`Redis.connection takes a URL, options or an ioredis client, but got ${kindOf(given)}.`);
  const [target, all] =
    typeof given === 'string' || isClient(given) ? [given, more] : [undefined, { ...given, ...more }];
  const { connectTimeout = 5000, heartbeatTimeout = 10_000, sendTimeout = 10_000, ...rest } = all;
  checkOptions(target, rest);
  const address = addressOf(target ?? rest);
  const options = {
    address,
    owned: typeof target !== 'object',
    connectTimeout: Math.min(timeoutOf('connectTimeout', connectTimeout), LONGEST_TIMER),
    heartbeatTimeout: timeoutOf('heartbeatTimeout', heartbeatTimeout),
    sendTimeout: timeoutOf('sendTimeout', sendTimeout),
  };
  return new SharedConnection({
    name: 'Redis',
    address,
    async open(status) {
      const session = new Session(
        clientOf(target, { ...rest, connectTimeout: options.connectTimeout }),
        options,
        status,
      );
      await session.link.open();
      return session;
    },
    close: (session) => session.close(),
  });
}

/** Refuses anything but what `Redis.connection` gave. */
export function checkConnection(connection: RedisConnection): RedisConnection {
  if (connection instanceof SharedConnection && connection.name === 'Redis') return connection;
  throw new TypeError(`Expected a connection from Redis.connection(), but got ${kindOf(connection)}.`);
}

function isClient(target: RedisTarget): target is Client {
  return typeof (target as Partial<Client>).duplicate === 'function';
}

function timeoutOf(option: string, timeout: number): number {
  return check.count(option, timeout) > LONGEST_TIMER ? Infinity : timeout;
}

/** Refuses what would be ignored, since the connection would then go to another server than the one that was meant. */
function checkOptions(target: string | Client | undefined, options: RedisConnectionOptions): void {
  const names = Object.keys(options);
  if (typeof target === 'object' && names.length > 0)
    throw new TypeError('An ioredis client has its options already. Only the three timeouts can be given with it.');
  if (names.includes('url')) throw new TypeError('There is no url option. Use Redis.connection(url, options).');
  const place = names.find((name) => /^(?:host|port|path|sentinels|clusterNodes)$/.test(name));
  if (target !== undefined && place !== undefined) throw new TypeError(`Give either a URL or ${place}, and not both.`);
}

function clientOf(target: string | Client | undefined, { clusterNodes, ...given }: RedisConnectionOptions): Client {
  if (typeof target === 'object') return target;
  const options = { ...DEFAULT_OPTIONS, ...given, ...REQUIRED_OPTIONS };
  if (target !== undefined) return new Redis(target, options);
  if (clusterNodes === undefined) return new Redis(options);
  const { retryStrategy: _, ...redisOptions } = options;
  return new Cluster([...clusterNodes], {
    lazyConnect: true,
    clusterRetryStrategy: reconnectDelay,
    // Its default of one second would fail a start that connectTimeout allows.
    slotsRefreshTimeout: given.connectTimeout,
    redisOptions,
  });
}

function addressOf(target: RedisTarget): string {
  if (typeof target === 'string') {
    const url = URL.canParse(target) ? new URL(target) : undefined;
    // The text is not quoted, since it may hold a password.
    if (!url || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname))
      throw new TypeError('A Redis URL must look like redis://host:6379 or rediss://user:password@host:6379/0.');
    return `${url.hostname || 'localhost'}:${url.port || 6379}`;
  }
  if (isClient(target)) return isCluster(target) ? 'a cluster' : addressOf(target.options);
  const { clusterNodes, sentinels, path } = target;
  if (clusterNodes?.length === 0) throw new TypeError('clusterNodes must name at least one node.');
  const nodes = clusterNodes ?? sentinels ?? [target];
  return path ?? nodes.map(({ host = 'localhost', port = 6379 }) => `${host}:${port}`).join(',');
}
