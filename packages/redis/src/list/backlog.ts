import { randomBytes } from 'node:crypto';
import type { SourceHost } from '@sluice/core/adapter';
import type { Link } from '../connection/link.js';
import { CLOCK, evenWhenFull, Script, slices } from '../connection/script.js';
import type { Backlog, Taken } from '../consumer/backlog.js';
import { deadLetterKeyOf, type ConsumerSettings } from '../consumer/consumer-spec.js';
import { keysBesideList } from '../keys.js';
import { DEFAULT_LEASE_TIME } from '../options.js';
import { readerOf, type Reader } from '../wire.js';

export interface ListSettings extends ConsumerSettings {
  readonly leftPop?: boolean;
}

export interface ListItem extends Taken {
  readonly data: Buffer;
}

// An item that is being processed has an id, under which it is in `processing` and `leases`. Its attempt serves as
// its fencing token, and is in `attempts` unless it is the first.
const LIBRARY = `${CLOCK}
local list, processing, leases, attempts = unpack(KEYS)
local expiry = digits(after(ARGV[1]))
${evenWhenFull('leases')}

-- The arguments after the lease time are id, attempt, id, attempt...
local function stillOurs()
  local ids, ours = {}, {}
  for index = 2, #ARGV, 2 do ids[#ids + 1] = ARGV[index] end
  local present, latest = redis.call('ZMSCORE', leases, unpack(ids)), redis.call('HMGET', attempts, unpack(ids))
  for index, id in ipairs(ids) do
    if present[index] and (latest[index] or '1') == ARGV[2 * index + 1] then ours[#ours + 1] = id end
  end
  return ours
end
`;

// A script is not rolled back, so the items are copied before they are removed.
const TAKE = new Script(`${LIBRARY}
local count, fromLeft, items = tonumber(ARGV[2]), ARGV[3] == 'LEFT', {}
local ids = {}
for index = 1, count do ids[index] = string.format('%s-%03d', ARGV[4], index - 1) end

-- A cluster client sends a command again if its reply was lost. New items must not overwrite those that it took then.
local earlier = redis.call('HMGET', processing, unpack(ids))
for index = 1, count do
  if earlier[index] then return earlier end
end

local found = fromLeft and redis.call('LRANGE', list, 0, count - 1) or redis.call('LRANGE', list, -count, -1)
if #found == 0 then return items end
local entries, expiries = {}, {}
for index = 1, #found do
  local id = ids[index]
  items[index] = found[fromLeft and index or #found + 1 - index]
  entries[2 * index - 1], entries[2 * index] = id, items[index]
  expiries[2 * index - 1], expiries[2 * index] = expiry, id
end
redis.call('HSET', processing, unpack(entries))
redis.call('ZADD', leases, unpack(expiries))
if fromLeft then redis.call('LTRIM', list, #found, -1) else redis.call('LTRIM', list, 0, -#found - 1) end
return items`);

const TAKE_OVER = new Script(`${LIBRARY}
local taken = {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', leases, '-inf', digits(now), 'LIMIT', 0, ARGV[2])) do
  local item = redis.call('HGET', processing, id)
  if item then
    local attempt = (redis.call('HGET', attempts, id) or 1) + 1
    redis.call('HSET', attempts, id, attempt)
    redis.call('ZADD', leases, expiry, id)
    taken[#taken + 1] = { id, attempt, item }
  else
    -- Someone has deleted the item by hand.
    redis.call('ZREM', leases, id)
    redis.call('HDEL', attempts, id)
  end
end
return taken`);

const RENEW = new Script(`${LIBRARY}
local ours = stillOurs()
for _, id in ipairs(ours) do redis.call('ZADD', leases, expiry, id) end
return #ours`);

const ACKNOWLEDGE = new Script(`${LIBRARY}
local ours = stillOurs()
if #ours == 0 then return 0 end
redis.call('HDEL', processing, unpack(ours))
redis.call('ZREM', leases, unpack(ours))
redis.call('HDEL', attempts, unpack(ours))
return #ours`);

const RELEASE = new Script(`${LIBRARY}
for _, id in ipairs(stillOurs()) do
  redis.call('HSET', attempts, id, (redis.call('HGET', attempts, id) or 1) - 1)
  redis.call('ZADD', leases, 0, id)
end`);

/** One consumer's view of a list. */
export class ListBacklog<P> implements Backlog<ListItem, P> {
  protected readonly read: Reader<P>;
  private readonly keys: readonly string[];
  private readonly leaseTime: number;
  private readonly end: 'LEFT' | 'RIGHT';
  private readonly consumer = randomBytes(9).toString('hex');
  private batches = 0;

  constructor(
    protected readonly host: SourceHost<P>,
    protected readonly link: Link,
    protected readonly settings: ListSettings,
  ) {
    const base = keysBesideList(settings.key);
    this.keys = [settings.key, `${base}processing`, `${base}leases`, `${base}attempts`];
    this.leaseTime = settings.leaseTime ?? DEFAULT_LEASE_TIME;
    this.end = settings.leftPop ? 'LEFT' : 'RIGHT';
    this.read = readerOf(settings, host);
  }

  /** Fails, and so fails the start, if the key holds something other than a list. */
  async prepare(link: Link): Promise<void> {
    await link.call('llen', [this.settings.key]);
  }

  async take(link: Link, count: number): Promise<readonly ListItem[]> {
    // Of fixed width, so that one consumer's ids sort in the order of their items.
    const batch = `${this.consumer}-${(this.batches++).toString(36).padStart(8, '0')}`;
    const items = await link.runForBytes<(Buffer | null)[]>(TAKE, this.keys, [this.leaseTime, count, this.end, batch]);
    return items.flatMap((data, index) =>
      data === null ? [] : { id: `${batch}-${String(index).padStart(3, '0')}`, attempt: 1, data },
    );
  }

  /** Moving an item from one end of the list to the same end waits for it, and changes nothing. */
  async wait(link: Link, _count: number, timeout: number): Promise<[]> {
    const { key } = this.settings;
    await link.callForBytes('blmove', [key, key, this.end, this.end, Math.max(timeout, 2) / 1000]);
    return [];
  }

  async takeOver(link: Link, count: number): Promise<{ items: readonly ListItem[]; more: boolean }> {
    const rows = await link.runForBytes<[Buffer, number, Buffer][]>(TAKE_OVER, this.keys, [this.leaseTime, count]);
    const items = rows.map(([id, attempt, data]) => ({ id: String(id), attempt: Number(attempt), data }));
    return { items, more: rows.length === count };
  }

  renew(items: readonly ListItem[]): Promise<number> {
    return this.runOn(RENEW, items);
  }

  acknowledge(items: readonly ListItem[]): Promise<number> {
    return this.runOn(ACKNOWLEDGE, items);
  }

  bury({ data }: ListItem): Promise<unknown> {
    return this.link.call('lpush', [deadLetterKeyOf(this.settings), data]);
  }

  async release(items: readonly ListItem[]): Promise<void> {
    for (const slice of slices(items)) await this.runOn(RELEASE, slice);
  }

  describe({ id, data }: ListItem): ReturnType<Backlog<ListItem, P>['describe']> {
    return { id, payload: data, headers: { redis_messageSource: this.settings.key }, decode: () => this.read(data) };
  }

  private async runOn(script: Script, items: readonly ListItem[]): Promise<number> {
    const args: (string | number)[] = [this.leaseTime];
    for (const { id, attempt } of items) args.push(id, attempt);
    return Number(await this.link.run(script, this.keys, args));
  }
}
