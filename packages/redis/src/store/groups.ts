import { randomBytes } from 'node:crypto';
import type { Message } from '@sluice/core';
import type {
  AddResult,
  GroupClaim,
  GroupHandle,
  GroupPolicy,
  GroupStats,
  MemberRule,
  MessageGroups,
} from '@sluice/core/adapter';
import type { Argument } from '../connection/link.js';
import type { Script } from '../connection/script.js';
import { escapePart, unescapePart } from '../keys.js';
import * as scripts from './group-scripts.js';
import { milliseconds, unreadableRecord, type OpenedStore } from './opened.js';

const DEFAULT_CLOSED_RETENTION = 24 * 60 * 60 * 1000;
/** Keeps each script short, so that reading a large group does not hold up the server. */
const PAGE_SIZE = 500;
const CLEAR_IDLE_DEADLINE = -1;

/** Ids and records in turn. A record that was set aside is `null`. */
type Members = readonly (string | null)[];
type Row = [
  id: string,
  key: string,
  size: number,
  cursor: number,
  token?: string,
  attempt?: number,
  reason?: GroupClaim['reason'],
  members?: Members,
];

export class RedisGroups implements MessageGroups {
  readonly leaseTime: number;
  private readonly keys: readonly string[];
  private readonly settings: readonly Argument[];
  /** A small sealed group comes with its claim, which saves its first `read` a round trip. */
  private readonly sentWithClaim = new WeakMap<GroupHandle, Members>();
  private readonly writer = randomBytes(5).toString('hex');
  private added = 0;

  constructor(
    private readonly store: OpenedStore,
    private readonly policy: GroupPolicy,
  ) {
    this.leaseTime = store.leaseTime;
    this.keys = [`${store.base}due`];
    this.settings = [store.leaseTime, Number(policy.closeOnCompletion), Number(policy.closeOnTimeout)];
  }

  async add(key: string, message: Message, { sealAt, timeout, idleTimeout }: MemberRule): Promise<AddResult> {
    const [status, row] = await this.run<[AddResult['status'], Row]>(scripts.ADD, [
      escapePart(key),
      message.headers.id,
      this.store.host.codec.encode(message),
      this.writer + (this.added++).toString(36),
      sealAt === Infinity ? 0 : (sealAt ?? ''),
      milliseconds(timeout),
      idleTimeout === Infinity ? CLEAR_IDLE_DEADLINE : milliseconds(idleTimeout),
    ]);
    if (status === 'late' || status === 'repeat') return { status };
    if (row[4] === undefined) return { status, group: handleOf(row) };
    const claim = this.claimOf(row);
    return { status: 'added', group: claim, claim };
  }

  async read(group: GroupHandle, from: number): Promise<Message[]> {
    const sent = from === 0 ? this.sentWithClaim.get(group) : undefined;
    this.sentWithClaim.delete(group);
    if (sent !== undefined) return this.decode(group, sent);
    const messages: Message[] = [];
    for (let position = from; position < group.size;) {
      const page = await this.run<[Members, number] | null>(scripts.READ, [group.id, position, group.size, PAGE_SIZE]);
      // Another process has finished the group, and the pages so far must not pass for the whole.
      if (page === null) return [];
      messages.push(...(await this.decode(group, page[0])));
      position = Number(page[1]);
    }
    return messages;
  }

  async setIdleTimeout(key: string, idleTimeout: number | undefined): Promise<void> {
    await this.run(scripts.SET_IDLE_TIMEOUT, [escapePart(key), milliseconds(idleTimeout)]);
  }

  seal(key: string): Promise<GroupClaim | undefined> {
    return this.claimByKey(scripts.SEAL, key);
  }

  lease(key: string): Promise<GroupClaim | undefined> {
    return this.claimByKey(scripts.LEASE, key);
  }

  advance(claim: GroupClaim, cursor: number, removedIds: readonly string[]): Promise<boolean> {
    return this.end(scripts.ADVANCE, claim, [cursor, ...removedIds]);
  }

  async claimDue(limit: number): Promise<GroupClaim[]> {
    const rows = await this.run<Row[]>(scripts.CLAIM_DUE, [limit === Infinity ? -1 : limit]);
    return rows.map((row) => this.claimOf(row));
  }

  async nextDue(): Promise<number | undefined> {
    const delay = await this.run<number | null>(scripts.NEXT_DUE, []);
    return delay === null ? undefined : Number(delay);
  }

  renew({ id, token }: GroupClaim): Promise<boolean> {
    return this.ask(scripts.RENEW, [id, token]);
  }

  complete(claim: GroupClaim): Promise<boolean> {
    return this.end(scripts.COMPLETE, claim, [milliseconds(this.policy.closedRetention ?? DEFAULT_CLOSED_RETENTION)]);
  }

  retry(claim: GroupClaim, delay: number): Promise<boolean> {
    return this.end(scripts.RETRY, claim, [milliseconds(Math.min(delay, Number.MAX_VALUE))]);
  }

  park(claim: GroupClaim, reason: string): Promise<boolean> {
    return this.end(scripts.PARK, claim, [reason]);
  }

  forget(claim: GroupClaim): Promise<boolean> {
    return this.end(scripts.FORGET, claim, []);
  }

  async stats(): Promise<GroupStats> {
    const [groups, rows] = await this.run<[number, [string, number, number][]]>(scripts.STATS, []);
    const oldest = rows.map(([key, size, age]) => ({ key: unescapePart(key), size: Number(size), age: Number(age) }));
    return { groups: Number(groups), oldest };
  }

  private async decode(group: GroupHandle, members: Members): Promise<Message[]> {
    const { host, base } = this.store;
    const messages: Message[] = [];
    for (let index = 0; index < members.length; index += 2) {
      const [id, record] = [members[index]!, members[index + 1]];
      try {
        if (typeof record === 'string') messages.push(host.codec.decode(record));
      } catch (cause) {
        if (await this.ask(scripts.SET_ASIDE, [group.id, id]))
          host.report(unreadableRecord(id, `${base}unreadable`, cause));
      }
    }
    return messages;
  }

  private async claimByKey(script: Script, key: string): Promise<GroupClaim | undefined> {
    const row = await this.run<Row | null>(script, [escapePart(key)]);
    return row === null ? undefined : this.claimOf(row);
  }

  private claimOf(row: Row): GroupClaim {
    const [, , , , token, attempt, reason, members] = row;
    const claim = { ...handleOf(row), token: Number(token), attempt: Number(attempt), reason: reason! };
    if (members !== undefined) this.sentWithClaim.set(claim, members);
    return claim;
  }

  private end(script: Script, claim: GroupClaim, args: readonly Argument[]): Promise<boolean> {
    this.sentWithClaim.delete(claim);
    return this.ask(script, [claim.id, claim.token, ...args]);
  }

  private run<Reply>(script: Script, args: readonly Argument[]): Promise<Reply> {
    return this.store.link.run(script, this.keys, this.settings.concat(args));
  }

  private ask(script: Script, args: readonly Argument[]): Promise<boolean> {
    return this.store.link.ask(script, this.keys, this.settings.concat(args));
  }
}

function handleOf([id, key, size, cursor]: Row): GroupHandle {
  return { id, key: unescapePart(key), size: Number(size), cursor: Number(cursor) };
}
