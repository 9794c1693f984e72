import type { ConnectionOptions } from 'node:tls';
import { check } from '@sluice/core/adapter';

/** Where a broker's STOMP port is, and how to log in. */
export interface JmsConnectionOptions {
  /** `stomp://user:password@host:port`, or `stomp+ssl://` for TLS. The other options override its parts. */
  readonly url?: string;
  /** The default is `'localhost'`. */
  readonly host?: string;
  /** The default is 61613, or 61614 with TLS. */
  readonly port?: number;
  /** Who to log in as. */
  readonly username?: string;
  /** Their password. */
  readonly password?: string;
  /** Names this client, which a durable subscription needs. A broker allows one connection for each. */
  readonly clientId?: string;
  /** The virtual host, for a broker that has them. The default is `host`. */
  readonly virtualHost?: string;
  /** Connects with TLS: `true`, or Node's options, such as `ca`. */
  readonly tls?: boolean | ConnectionOptions;
  /** Milliseconds between heartbeats, both ways. Three missed end the connection. The default is 10,000, and 0 is none. */
  readonly heartbeatInterval?: number;
  /** How many milliseconds the broker has to accept a connection. The default is 10,000. */
  readonly connectTimeout?: number;
}

export interface BrokerSettings {
  readonly host: string;
  readonly port: number;
  readonly tls: ConnectionOptions | undefined;
  readonly heartbeatInterval: number;
  readonly connectTimeout: number;
  readonly connectHeaders: Readonly<Record<string, string>>;
}

const IS_SECURE: Readonly<Record<string, boolean>> = {
  'stomp:': false,
  'tcp:': false,
  'stomp+ssl:': true,
  'ssl:': true,
};
const LONGEST_WAIT = 3_600_000;

export function settingsOf(given: string | JmsConnectionOptions): BrokerSettings {
  const own = typeof given === 'string' ? { url: given } : given;
  const defined = Object.entries(own).filter(([, value]) => value !== undefined);
  const options: JmsConnectionOptions = {
    ...(own.url === undefined ? {} : partsOf(own.url)),
    ...Object.fromEntries(defined),
  };
  const { host = 'localhost', tls, port = tls ? 61614 : 61613 } = options;
  const { heartbeatInterval = 10_000, connectTimeout = 10_000 } = options;
  if (check.count('port', port) > 65_535) throw new RangeError(`port must be 65535 or less, but got ${port}.`);
  const login = [
    ['host', 'virtualHost', options.virtualHost ?? host],
    ['login', 'username', options.username],
    ['passcode', 'password', options.password],
    ['client-id', 'clientId', options.clientId],
  ] as const;
  return {
    host: check.text('host', host),
    port,
    tls: tls === true ? {} : tls || undefined,
    heartbeatInterval: Math.min(check.count('heartbeatInterval', heartbeatInterval, 0), LONGEST_WAIT),
    connectTimeout: Math.min(check.duration('connectTimeout', connectTimeout), LONGEST_WAIT),
    connectHeaders: Object.fromEntries(
      login.flatMap(([header, option, value]) => (value ? [[header, oneLine(option, value)]] : [])),
    ),
  };
}

function partsOf(text: string): JmsConnectionOptions {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const tls = url && IS_SECURE[url.protocol];
  // The text is not shown, since it may hold a password.
  if (url === undefined || tls === undefined)
    throw new TypeError("A broker's URL must look like stomp://host:61613 or stomp+ssl://host:61614.");
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port === '' ? undefined : Number(url.port),
    username: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    tls,
  };
}

/** STOMP has no escapes in the frame that logs in. */
function oneLine(option: string, value: string): string {
  if (/[\0\r\n]/.test(check.text(option, value))) throw new TypeError(`${option} cannot hold a line break or NUL.`);
  return value;
}
