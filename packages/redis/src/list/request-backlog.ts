import type { MessageHeaders } from '@sluice/core';
import type { SourceHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import type { Backlog } from '../consumer/backlog.js';
import { DEFAULT_RECEIVE_TIMEOUT } from '../consumer/leased-source.js';
import { writerOf, type Writer } from '../wire.js';
import { ListBacklog, type ListItem, type ListSettings } from './backlog.js';
import { isConversationId, PUSH_EXPIRING, replyKeyOf } from './conversation.js';

export interface GatewaySettings extends ListSettings {
  readonly replyTimeout?: number;
  readonly replyExpiry?: number;
}

/** An item of the queue, with its request as `data`. One that is no conversation id stays as it is. */
interface Request extends ListItem {
  readonly conversation?: string;
}

const DEFAULT_REPLY_EXPIRY = 60_000;
const BODY_POLL_INTERVAL = 10;

/** A list of conversation ids. Each request stays under its own key until its message has settled. */
export class RequestBacklog<P> extends ListBacklog<P> {
  private readonly write: Writer<unknown>;
  private readonly replyExpiry: number;
  private readonly replyTimeout: number | undefined;

  constructor(host: SourceHost<P>, link: Link, settings: GatewaySettings) {
    super(host, link, settings);
    this.write = writerOf(settings, host);
    this.replyExpiry = settings.replyExpiry ?? DEFAULT_REPLY_EXPIRY;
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
      this.link.run(PUSH_EXPIRING, [replyKeyOf(conversation)], [this.write(payload, headers), this.replyExpiry]);
    return { ...super.describe(request), id: conversation, reply, replyTimeout: this.replyTimeout };
  }

  private async withBodies(link: Link, items: readonly ListItem[]): Promise<Request[]> {
    const requests = await Promise.all(items.map((item) => this.withBody(link, item)));
    const withdrawn = items.filter((_, index) => requests[index] === undefined);
    if (withdrawn.length > 0) {
      await super.acknowledge(withdrawn);
      this.host.report(new Error(`${withdrawn.length} request(s) had expired, or never got a body, and are skipped.`));
    }
    return requests.filter((request) => request !== undefined);
  }

  /** Spring pushes the id before the body, so a body that is missing may be on its way. */
  private async withBody(link: Link, item: ListItem): Promise<Request | undefined> {
    const conversation = item.data.toString();
    if (!isConversationId(conversation)) return item;
    const deadline = this.host.now() + (this.settings.receiveTimeout ?? DEFAULT_RECEIVE_TIMEOUT);
    for (;;) {
      const isLastLook = this.host.now() >= deadline;
      const data = await link.callForBytes<Buffer | null>('lindex', [conversation, -1]).catch(asNotAList);
      if (data === 'not a list') return item;
      if (data !== null) return { ...item, data, conversation };
      if (isLastLook) return undefined;
      await this.host.sleep(BODY_POLL_INTERVAL);
    }
  }
}

function asNotAList(error: Error): 'not a list' {
  if (error.message.startsWith('WRONGTYPE')) return 'not a list';
  throw error;
}

function refuseId(): never {
  throw new Error("it is not a request's UUID. Send to this queue with a queue outbound gateway.");
}
