import type { MessageHeaders } from '@sluice/core';
import type { SourceHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { MOST_PER_SCRIPT } from '../connection/script.js';
import type { Backlog } from '../consumer/backlog.js';
import { DEFAULT_RECEIVE_TIMEOUT } from '../consumer/leased-source.js';
import { writerOf, type Writer } from '../wire.js';
import { ListBacklog, type ListItem, type ListSettings } from './backlog.js';
import { isConversationId, PUSH_EXPIRING, replyKeyOf } from './conversation.js';

export interface GatewaySettings extends ListSettings {
  readonly replyTimeout?: number;
  readonly replyTimeToLive?: number;
}

/** An item of the queue, with its request as `data`. One that is no conversation id stays as it is. */
interface Request extends ListItem {
  readonly conversation?: string;
}

const DEFAULT_REPLY_TIME_TO_LIVE = 60_000;
const BODY_POLL_INTERVAL = 10;

/** A list of conversation ids. Each request stays under its own key until its message has settled. */
export class RequestBacklog<P> extends ListBacklog<P> {
  private readonly write: Writer<unknown>;
  private readonly replyTimeToLive: number;
  private readonly replyTimeout: number | undefined;
  /** Ids that were in the queue all through a wait for a body, and so have had their time too. */
  private overdue = new Set<string>();

  constructor(host: SourceHost<P>, link: Link, settings: GatewaySettings) {
    super(host, link, settings);
    this.write = writerOf(settings, host);
    this.replyTimeToLive = settings.replyTimeToLive ?? DEFAULT_REPLY_TIME_TO_LIVE;
    this.replyTimeout = settings.replyTimeout;
  }

  override async take(link: Link, count: number): Promise<Request[]> {
    return this.withBodies(link, await super.take(link, count));
  }

  override async takeOver(link: Link, count: number): Promise<{ items: Request[]; more: boolean }> {
    const { items, more } = await super.takeOver(link, count);
    return { items: await this.withBodies(link, items), more };
  }

  override async acknowledge(requests: readonly Request[]): Promise<number> {
    const ended = await super.acknowledge(requests);
    await Promise.all(requests.map(({ conversation }) => conversation && this.link.call('del', [conversation])));
    return ended;
  }

  override describe(request: Request): ReturnType<Backlog<Request, P>['describe']> {
    const { conversation } = request;
    if (conversation === undefined) return { ...super.describe(request), decode: refuseId };
    const reply = (payload: unknown, headers: MessageHeaders): Promise<unknown> =>
      this.link.run(PUSH_EXPIRING, [replyKeyOf(conversation)], [this.write(payload, headers), this.replyTimeToLive]);
    return { ...super.describe(request), id: conversation, reply, replyTimeout: this.replyTimeout };
  }

  private async withBodies(link: Link, items: readonly ListItem[]): Promise<Request[]> {
    const requests = await Promise.all(items.map((item) => this.withBody(link, item)));
    const isAwaited = (item: ListItem, index: number): boolean =>
      requests[index] === undefined && !this.overdue.has(item.data.toString());
    if (items.some(isAwaited)) await this.awaitBodies(link, items, requests);
    const withdrawn = items.filter((_, index) => requests[index] === undefined);
    // A stop cuts the wait short, so those are left for another consumer to take over.
    if (withdrawn.length > 0 && !this.host.stopping.aborted) {
      await super.acknowledge(withdrawn);
      this.host.report(new Error(`${withdrawn.length} request(s) had expired, or never got a body, and are skipped.`));
    }
    return requests.filter((request) => request !== undefined);
  }

  /** Spring pushes the id before the body, so a body that is missing may be on its way. */
  private async awaitBodies(link: Link, items: readonly ListItem[], requests: (Request | undefined)[]): Promise<void> {
    const { host, settings } = this;
    const deadline = host.now() + (settings.receiveTimeout ?? DEFAULT_RECEIVE_TIMEOUT);
    const behind = await link.call<string[]>('lrange', [settings.key, -MOST_PER_SCRIPT, -1]);
    while (requests.includes(undefined) && !host.stopping.aborted) {
      await host.sleep(BODY_POLL_INTERVAL);
      const isLastLook = host.now() >= deadline;
      await Promise.all(items.map(async (item, index) => (requests[index] ??= await this.withBody(link, item))));
      if (isLastLook) return void (this.overdue = new Set(behind));
    }
  }

  private async withBody(link: Link, item: ListItem): Promise<Request | undefined> {
    const conversation = item.data.toString();
    if (!isConversationId(conversation)) return item;
    const data = await link.callForBytes<Buffer | null>('lindex', [conversation, -1]).catch(asNotAList);
    if (data === 'not a list') return item;
    return data === null ? undefined : { ...item, data, conversation };
  }
}

function asNotAList(error: Error): 'not a list' {
  if (error.message.startsWith('WRONGTYPE')) return 'not a list';
  throw error;
}

function refuseId(): never {
  throw new Error("it is not a request's UUID. Send to this queue with a queue outbound gateway.");
}
