import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import type { ConsoleOptions } from './options.js';

/** Why a request is turned away, or `'granted'`. */
export type Verdict = 'granted' | 'foreignHost' | 'notLocal' | 'noToken';

const TOKEN = /^[\x21-\x7e]{16,}$/;
const HOST_HEADER = /^(\[[\da-f:.]+\]|[\w.-]+)(?::\d{1,5})?$/i;

/** A host name or address in the one spelling in which they are compared. */
function normalised(host: string): string {
  return host
    .toLowerCase()
    .replace(/^\[(.*)\]$/, '$1')
    .replace(/^::ffff:(?=[\d.]+$)/, '');
}

export function isLoopback(host: string): boolean {
  const name = normalised(host);
  return name === 'localhost' || name === '::1' || (isIPv4(name) && name.startsWith('127.'));
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Decides who may read the console. */
export class Access {
  private readonly hosts: ReadonlySet<string>;
  private readonly tokenDigest: Buffer | undefined;

  constructor({ token, allowedHosts = [] }: ConsoleOptions) {
    if (token !== undefined && !(typeof token === 'string' && TOKEN.test(token)))
      throw new TypeError('token must be 16 or more ASCII characters with no spaces, such as crypto.randomUUID().');
    const isName = (host: unknown): boolean => typeof host === 'string' && (/^[\w.-]+$/.test(host) || isIPv6(host));
    if (!Array.isArray(allowedHosts) || !allowedHosts.every(isName))
      throw new TypeError("allowedHosts must be names with no scheme or port, such as ['ops.example.com'].");
    this.hosts = new Set(allowedHosts.map(normalised));
    this.tokenDigest = token === undefined ? undefined : digest(token);
  }

  judge(request: IncomingMessage): Verdict {
    if (!this.isOwnHost(request)) return 'foreignHost';
    if (this.tokenDigest === undefined) return isLoopback(request.socket.remoteAddress ?? '') ? 'granted' : 'notLocal';
    const given = /^Bearer (.*)/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
    return timingSafeEqual(digest(given), this.tokenDigest) ? 'granted' : 'noToken';
  }

  /** A web site can point its own name at this machine, and a browser would then let it read the answers. */
  private isOwnHost({ headers, socket }: IncomingMessage): boolean {
    const host = HOST_HEADER.exec(headers.host ?? String(headers[':authority'] ?? ''))?.[1];
    if (host === undefined) return false;
    const name = normalised(host);
    return isLoopback(name) || this.hosts.has(name) || name === normalised(socket.localAddress ?? '');
  }
}
