import type { Message } from '@sluice/core';
import { textOf, type MessageQueue, type QueueClaim } from '@sluice/core/adapter';
import { CLOCK, evenWhenFull, Script } from '../connection/script.js';
import { unreadableRecord, type OpenedStore } from './opened.js';

const KEY_NAMES = ['records', 'states', 'free', 'leased', 'counter', 'parked'];

const LIBRARY = `${CLOCK}
local ${KEY_NAMES.join(', ')} = unpack(KEYS)

-- A message's state is its place in the queue, its latest token and its attempts.
local function stateOf(id)
  local place, token, attempt = string.match(redis.call('HGET', states, id) or '', '(%d+) (%d+) (%d+)')
  return place, token, tonumber(attempt)
end

local function setState(id, place, token, attempt)
  redis.call('HSET', states, id, place .. ' ' .. token .. ' ' .. attempt)
end

local function remove(id)
  redis.call('ZREM', leased, id)
  redis.call('HDEL', states, id)
  redis.call('HDEL', records, id)
  if redis.call('EXISTS', records) == 0 then redis.call('DEL', counter) end
end
`;

const OFFER = new Script(`${LIBRARY}
local id, record, priority, capacity = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
if redis.call('HEXISTS', records, id) == 1 then return 'duplicate' end
if capacity and redis.call('HLEN', records) >= capacity then return 'full' end
local place = digits((9 - priority) * 2 ^ 48 + redis.call('INCR', counter))
redis.call('HSET', records, id, record)
setState(id, place, 0, 0)
redis.call('ZADD', free, place, id)
return 'added'`);

const CLAIM = new Script(`${LIBRARY}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', leased, '-inf', digits(now), 'LIMIT', 0, 1000)) do
  redis.call('ZREM', leased, id)
  redis.call('ZADD', free, (stateOf(id)), id)
end
local claims, taken = {}, redis.call('ZPOPMIN', free, ARGV[1])
for index = 1, #taken, 2 do
  local id = taken[index]
  local place, lastToken, attempt = stateOf(id)
  local token = digits(math.max(lastToken + 1, now))
  setState(id, place, token, attempt + 1)
  redis.call('ZADD', leased, digits(after(ARGV[2])), id)
  claims[#claims + 1] = { id, token, attempt + 1, redis.call('HGET', records, id) or '' }
end
return claims`);

/** A script whose arguments start with a claim's message id and token. It answers whether the claim still held. */
const claimScript = (body: string): Script =>
  new Script(`${LIBRARY}
local id = ARGV[1]
local place, token, attempt = stateOf(id)
if token ~= ARGV[2] or not redis.call('ZSCORE', leased, id) then return 0 end
${evenWhenFull('leased')}
${body}
return 1`);

const RENEW = claimScript(`redis.call('ZADD', leased, digits(after(ARGV[3])), id)`);
const COMPLETE = claimScript('remove(id)');
const RELEASE = claimScript(`
setState(id, place, token, attempt - 1)
redis.call('ZREM', leased, id)
redis.call('ZADD', free, place, id)`);
const PARK = claimScript(`
redis.call('XADD', parked, '*', 'id', id, 'failure', ARGV[3], 'record', redis.call('HGET', records, id) or '')
remove(id)`);

const MOST_CLAIMS_A_CALL = 1000;

export class RedisQueue implements MessageQueue {
  readonly leaseTime: number;
  private readonly keys: readonly string[];

  constructor(private readonly store: OpenedStore) {
    this.leaseTime = store.leaseTime;
    this.keys = KEY_NAMES.map((name) => store.base + name);
  }

  async offer(message: Message, priority: number, capacity: number): Promise<'added' | 'duplicate' | 'full'> {
    const { link, host } = this.store;
    const record = host.codec.encode(message);
    return link.run(OFFER, this.keys, [message.headers.id, record, priority, capacity === Infinity ? '' : capacity]);
  }

  async claim(limit: number): Promise<QueueClaim[]> {
    const { link, host, base } = this.store;
    const claims: QueueClaim[] = [];
    while (claims.length < limit) {
      const wanted = Math.min(limit - claims.length, MOST_CLAIMS_A_CALL);
      const rows = await link.run<[string, string, number, string][]>(CLAIM, this.keys, [wanted, this.leaseTime]);
      for (const [id, token, attempt, record] of rows) {
        try {
          claims.push({ message: host.codec.decode(record), token: Number(token), attempt: Number(attempt) });
        } catch (cause) {
          if (await link.ask(PARK, this.keys, [id, token, textOf(cause)]))
            host.report(unreadableRecord(id, `${base}parked`, cause));
        }
      }
      if (rows.length < wanted) break;
    }
    return claims;
  }

  renew(claim: QueueClaim): Promise<boolean> {
    return this.ask(RENEW, claim, this.leaseTime);
  }

  complete(claim: QueueClaim): Promise<boolean> {
    return this.ask(COMPLETE, claim);
  }

  release(claim: QueueClaim): Promise<boolean> {
    return this.ask(RELEASE, claim);
  }

  park(claim: QueueClaim, reason: string): Promise<boolean> {
    return this.ask(PARK, claim, reason);
  }

  async size(): Promise<number> {
    return Number(await this.store.link.call('hlen', [this.keys[0]!]));
  }

  private ask(script: Script, { message, token }: QueueClaim, argument: string | number = ''): Promise<boolean> {
    return this.store.link.ask(script, this.keys, [message.headers.id, token, argument]);
  }
}
