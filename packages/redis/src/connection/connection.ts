import { check, kindOf, SharedConnection } from '@sluice/core/adapter';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { isCluster, type Client } from './link.js';
import { REQUIRED_OPTIONS, Session } from './session.js';

/** A lazy connection to Redis, shared by the specs and stores that are given it. */
export type RedisConnection = SharedConnection<Session>;

/** ioredis's options, and the nodes of a cluster. */
export interface RedisConnectionOptions extends Omit<RedisOptions, keyof typeof REQUIRED_OPTIONS> {
  /** Some nodes of a Redis Cluster, from which the rest are discovered. */
  readonly clusterNodes?: readonly { readonly host: string; readonly port: number }[];
}

/** How long a connection waits for its server, in milliseconds. */
export interface RedisTimeouts {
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

export function connectionTo(target: RedisTarget, timeouts: RedisTimeouts): RedisConnection {
  const address = addressOf(target);
  const timeout = (name: keyof RedisTimeouts, usual: number): number => {
    const value = check.count(name, timeouts[name] ?? usual);
    return value > LONGEST_TIMER ? Infinity : value;
  };
  const options = {
    address,
    owned: !isClient(target),
    connectTimeout: Math.min(timeout('connectTimeout', 5000), LONGEST_TIMER),
    heartbeatTimeout: timeout('heartbeatTimeout', 10_000),
    sendTimeout: timeout('sendTimeout', 10_000),
  };
  return new SharedConnection({
    name: 'Redis',
    address,
    async open(status) {
      const session = new Session(clientOf(target), options, status);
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

function clientOf(target: RedisTarget): Client {
  if (isClient(target)) return target;
  if (typeof target === 'string') return new Redis(target, { ...DEFAULT_OPTIONS, ...REQUIRED_OPTIONS });
  const { clusterNodes, ...given } = target;
  const options = { ...DEFAULT_OPTIONS, ...given, ...REQUIRED_OPTIONS };
  if (clusterNodes === undefined) return new Redis(options);
  const { retryStrategy: _, ...redisOptions } = options;
  return new Cluster([...clusterNodes], { lazyConnect: true, clusterRetryStrategy: reconnectDelay, redisOptions });
}

function addressOf(target: RedisTarget): string {
  if (typeof target === 'string') {
    const url = URL.canParse(target) ? new URL(target) : undefined;
    // The text is not quoted, since it may hold a password.
    if (url?.protocol !== 'redis:' && url?.protocol !== 'rediss:')
      throw new TypeError('A Redis URL must look like redis://host:6379 or rediss://user:password@host:6379/0.');
    return `${url.hostname || 'localhost'}:${url.port || 6379}`;
  }
  if (typeof target !== 'object' || target === null)
    throw new TypeError(`Redis.connection takes a URL, options or an ioredis client, but got ${kindOf(target)}.`);
  if (isClient(target)) return isCluster(target) ? 'a cluster' : addressOf(target.options);
  const { clusterNodes, sentinels, path } = target;
  if (clusterNodes?.length === 0) throw new TypeError('clusterNodes must name at least one node.');
  const nodes = clusterNodes ?? sentinels ?? [target];
  return path ?? nodes.map(({ host = 'localhost', port = 6379 }) => `${host}:${port}`).join(',');
}
