import type { ConnectionStatus } from '@sluice/core/adapter';
import type { RedisOptions } from 'ioredis';
import { Subscriptions } from '../pubsub/subscriptions.js';
import { isCluster, Link, type Client, type LinkOptions } from './link.js';
import { CHECKS_PER_TIMEOUT } from './watchdog.js';

/** What the adapters rely on in a client that they open, whatever else its options say. */
export const REQUIRED_OPTIONS = {
  lazyConnect: true,
  replyMapping: 'legacy',
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  disconnectTimeout: 0,
} as const satisfies RedisOptions;

/** A client's own limits would cut a blocking read short, and lose its reply. */
const BLOCKING_OPTIONS = { commandTimeout: undefined, socketTimeout: undefined, blockingTimeout: undefined };

type SessionOptions = Omit<LinkOptions, 'onChange'>;

/** An opened connection: one link for ordinary commands, and further ones for those that block or subscribe. */
export class Session {
  /** @internal */
  readonly link: Link;
  /** @internal */
  readonly subscriptions = new Subscriptions(() => this.openLink());
  /** @internal How long a command may block without its link being taken for hung, in milliseconds. */
  readonly longestBlock: number;
  private readonly links = new Set<Link>();
  private readonly down = new Set<Link>();
  private closed = false;

  /** @internal */
  constructor(
    client: Client,
    private readonly options: SessionOptions,
    private readonly status: ConnectionStatus,
  ) {
    this.link = this.linkTo(client, options);
    this.longestBlock = options.heartbeatTimeout / CHECKS_PER_TIMEOUT;
  }

  /** @internal */
  get isCluster(): boolean {
    return isCluster(this.link.client);
  }

  /** @internal Opens a link of the caller's own. One that is not `watched` may block for any time. */
  async openLink({ watched = true } = {}): Promise<Link> {
    if (this.closed) throw new Error('The connection to Redis has been closed.');
    const { client } = this.link;
    const options = { ...REQUIRED_OPTIONS, ...BLOCKING_OPTIONS };
    const copy = isCluster(client)
      ? client.duplicate([], { lazyConnect: true, redisOptions: options })
      : client.duplicate(options);
    const heartbeatTimeout = watched ? this.options.heartbeatTimeout : Infinity;
    const link = this.linkTo(copy, { ...this.options, owned: true, heartbeatTimeout });
    this.links.add(link);
    copy.once('end', () => this.links.delete(link));
    return link.open();
  }

  /** @internal */
  async close(): Promise<void> {
    this.closed = true;
    this.down.clear();
    await Promise.all([this.link, ...this.links].map((link) => link.close()));
  }

  private linkTo(client: Client, options: SessionOptions): Link {
    const onChange = (link: Link, up: boolean, error?: unknown): void => {
      if (!up) {
        this.down.add(link);
        this.status.down(error);
      } else if (this.down.delete(link) && this.down.size === 0) {
        this.status.up();
      }
    };
    return new Link(client, { ...options, onChange });
  }
}
