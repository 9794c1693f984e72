import { randomUUID } from 'node:crypto';
import type { AdapterHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { Script, slices } from '../connection/script.js';
import type { Session } from '../connection/session.js';
import { hashTagOf, keysBesideList } from '../keys.js';
import { replyKeyOf } from './conversation.js';

const LONGEST_BLOCK = 1000;
const PAUSE_AFTER_FAILURE = 100;

/** Also rings the bell, a list that ends the blocking read, so that the next one includes this request's reply. */
const SEND = new Script(`
local queue, body, bell = unpack(KEYS)
redis.call('LPUSH', queue, ARGV[1])
redis.call('LPUSH', body, ARGV[2])
redis.call('PEXPIRE', body, ARGV[3])
if redis.call('EXISTS', bell) == 0 then redis.call('LPUSH', bell, '') end
redis.call('PEXPIRE', bell, ARGV[3])`);

const WITHDRAW = new Script(`
local queue, body, reply = unpack(KEYS)
redis.call('LREM', queue, -1, ARGV[1])
redis.call('DEL', body, reply)`);

const COLLECT = new Script(`
local replies = {}
for index, key in ipairs(KEYS) do replies[index] = redis.call('RPOP', key) end
return replies`);

/** Sends requests to one queue, and waits for all of their replies on one link. */
export class Requester {
  /** By reply key. */
  private readonly waiting = new Map<string, (reply: Buffer) => void>();
  private readonly bell: string;
  private listening = false;
  private closed = false;

  constructor(
    private readonly host: AdapterHost,
    private readonly session: Session,
    private readonly replies: Link,
    private readonly queue: string,
  ) {
    this.bell = `${keysBesideList(queue)}bell:${randomUUID()}`;
    host.onClose(async () => {
      this.closed = true;
      await replies.close();
    });
  }

  /** Gives the reply, or nothing if none came in time. The request is then withdrawn, unless it is under way. */
  async request(body: string | Buffer, timeout: number): Promise<Buffer | undefined> {
    const { host, queue, session } = this;
    const id = (session.isCluster ? hashTagOf(queue) : '') + randomUUID();
    const replyKey = replyKeyOf(id);
    const over = new AbortController();
    try {
      const reply = await new Promise<Buffer | void>((resolve, reject) => {
        this.waiting.set(replyKey, resolve);
        host.sleep(timeout, over.signal).then(resolve, reject);
        session.link.run(SEND, [queue, id, this.bell], [id, body, timeout]).catch(reject);
        if (!this.listening) void this.listen();
      });
      if (reply) return reply;
      // The request's key expires in any case, so there is no need to wait for this, or for it to succeed.
      session.link.run(WITHDRAW, [queue, id, replyKey], [id]).catch(() => undefined);
      return undefined;
    } finally {
      this.waiting.delete(replyKey);
      over.abort();
    }
  }

  private async listen(): Promise<void> {
    this.listening = true;
    while (this.waiting.size > 0 && !this.closed) {
      // An outage is reported by the connection, and each request has its own timeout.
      await this.receive().catch(() => this.host.sleep(PAUSE_AFTER_FAILURE).catch(() => (this.closed = true)));
    }
    this.listening = false;
  }

  private async receive(): Promise<void> {
    const { replies, waiting } = this;
    const seconds = Math.max(Math.min(LONGEST_BLOCK, this.session.longestBlock), 2) / 1000;
    const popped = await replies.callForBytes<[Buffer, Buffer] | null>('brpop', [
      this.bell,
      ...waiting.keys(),
      seconds,
    ]);
    if (popped === null) return;
    this.hand(popped[0].toString().slice(replies.client.options.keyPrefix?.length), popped[1]);
    // A blocking read gives one reply and costs as much as there are keys, so the rest are collected together.
    for (const keys of slices([...waiting.keys()])) {
      const found = await replies.runForBytes<(Buffer | null)[]>(COLLECT, keys);
      found.forEach((reply, index) => reply && this.hand(keys[index]!, reply));
    }
  }

  private hand(key: string, reply: Buffer): void {
    this.waiting.get(key)?.(reply);
    this.waiting.delete(key);
  }
}
