// The scripts of a step's groups. KEYS[1] is its `due` set, from which the other keys of the same slot are derived.
// ARGV starts with the lease time, and whether a key stays closed on completion and on timeout.
import { CLOCK, evenWhenFull, Script } from '../connection/script.js';

const LIBRARY = `${CLOCK}
local due = KEYS[1]
local base = string.sub(due, 1, -4)
local unfinished = base .. 'unfinished'
local leaseTime = tonumber(ARGV[1])
local closesOn = { complete = ARGV[2] == '1', timeout = ARGV[3] == '1' }
local MEMBERS_SENT_WITH_CLAIM = 16

local function groupKey(id) return base .. 'group:' .. id end
local function idsKey(id) return base .. 'ids:' .. id end
local function currentKey(key) return base .. 'current:' .. key end
local function closedKey(key) return base .. 'closed:' .. key end

-- 0 stands for "none" in sealAt, token and the three times.
local NUMBERS = { 'size', 'cursor', 'sealAt', 'token', 'lastToken', 'attempt', 'deadline', 'idleDeadline', 'busyUntil' }

local function load(id)
  local values = id and redis.call('HMGET', groupKey(id), 'key', 'reason', unpack(NUMBERS))
  if not (values and values[1]) then return nil end
  local group = { id = id, key = values[1], reason = values[2] }
  for index, name in ipairs(NUMBERS) do group[name] = tonumber(values[index + 2]) or 0 end
  return group
end

local function loadOpen(key)
  local group = load(redis.call('GET', currentKey(key)))
  return group and group.reason == 'open' and group or nil
end

local function loadClaimed(id, token)
  local group = load(id)
  return group and group.token == tonumber(token) and group or nil
end

local function dueTime(group)
  if group.busyUntil > 0 then return group.busyUntil end
  if group.reason ~= 'open' then return now end
  if group.deadline > 0 and group.idleDeadline > 0 then return math.min(group.deadline, group.idleDeadline) end
  return math.max(group.deadline, group.idleDeadline)
end

local function save(group)
  local fields = { 'key', group.key, 'reason', group.reason }
  for _, name in ipairs(NUMBERS) do
    fields[#fields + 1] = name
    fields[#fields + 1] = digits(group[name])
  end
  redis.call('HSET', groupKey(group.id), unpack(fields))
  local at = dueTime(group)
  if at > 0 then redis.call('ZADD', due, digits(at), group.id) else redis.call('ZREM', due, group.id) end
end

-- Gives id, record, id, record... and the position after the last of them.
local function members(id, from, size, limit)
  local found = redis.call('ZRANGEBYSCORE', idsKey(id), from, size - 1, 'WITHSCORES', 'LIMIT', 0, limit)
  local following = #found < 2 * limit and size or found[#found] + 1
  for index = 1, #found, 2 do found[index + 1] = redis.call('HGET', groupKey(id), 'm:' .. found[index]) end
  return found, following
end

local function describe(group, claimed)
  local row = { group.id, group.key, group.size, group.cursor }
  if not claimed then return row end
  row[5], row[6], row[7] = digits(group.token), group.attempt, group.reason
  if group.reason ~= 'open' and group.size <= MEMBERS_SENT_WITH_CLAIM then
    row[8] = members(group.id, 0, group.size, group.size)
  end
  return row
end

local function claimIfFree(group)
  if group.busyUntil > now then return false end
  group.token = math.max(group.lastToken + 1, now)
  group.lastToken, group.attempt, group.busyUntil = group.token, group.attempt + 1, after(leaseTime)
  return true
end

local function seal(group, reason)
  group.reason = reason
  if not closesOn[reason] then redis.call('DEL', currentKey(group.key)) end
end

local function remove(group)
  redis.call('UNLINK', groupKey(group.id), idsKey(group.id))
  redis.call('ZREM', due, group.id)
  redis.call('ZREM', unfinished, group.id)
  if redis.call('GET', currentKey(group.key)) == group.id then redis.call('DEL', currentKey(group.key)) end
end
`;

const script = (body: string): Script => new Script(LIBRARY + body);

/** A script whose own arguments start with a claim's group id and token. It answers whether the claim still held. */
const claimScript = (body: string): Script =>
  script(`${evenWhenFull('due')}
local group = loadClaimed(ARGV[4], ARGV[5])
if not group then return 0 end
${body}
return 1`);

export const ADD = script(`
local key, memberId, record, idSuffix = ARGV[4], ARGV[5], ARGV[6], ARGV[7]
local sealAt, timeout, idleTimeout = tonumber(ARGV[8]), tonumber(ARGV[9]), tonumber(ARGV[10])
local function refuse(ids) return { redis.call('ZSCORE', ids, memberId) and 'repeat' or 'late' } end

local group = load(redis.call('GET', currentKey(key)))
if not group then
  if redis.call('EXISTS', closedKey(key)) == 1 then return refuse(closedKey(key)) end
  group = { id = digits(now) .. '-' .. idSuffix, key = key, reason = 'open' }
  for _, name in ipairs(NUMBERS) do group[name] = 0 end
  if timeout then group.deadline = after(timeout) end
  redis.call('SET', currentKey(key), group.id)
  redis.call('ZADD', unfinished, digits(now), group.id)
elseif group.reason ~= 'open' then
  return refuse(idsKey(group.id))
end
if redis.call('ZADD', idsKey(group.id), 'NX', group.size, memberId) == 0 then return { 'duplicate', describe(group) } end

redis.call('HSET', groupKey(group.id), 'm:' .. memberId, record)
group.size, group.sealAt = group.size + 1, sealAt or group.sealAt
local claimed = false
if group.sealAt > 0 and group.size >= group.sealAt then
  seal(group, 'complete')
  claimed = claimIfFree(group)
elseif idleTimeout then
  group.idleDeadline = idleTimeout >= 0 and after(idleTimeout) or 0
end
save(group)
return { 'added', describe(group, claimed) }`);

export const READ = script(`
if redis.call('EXISTS', groupKey(ARGV[4])) == 0 then return false end
return { members(ARGV[4], tonumber(ARGV[5]), tonumber(ARGV[6]), tonumber(ARGV[7])) }`);

export const SET_ASIDE = script(`
local record = redis.call('HGET', groupKey(ARGV[4]), 'm:' .. ARGV[5])
if not record then return 0 end
redis.call('HSET', base .. 'unreadable', ARGV[4] .. ':' .. ARGV[5], record)
return redis.call('HDEL', groupKey(ARGV[4]), 'm:' .. ARGV[5])`);

export const SET_IDLE_TIMEOUT = script(`
local group, idleTimeout = loadOpen(ARGV[4]), tonumber(ARGV[5])
if not group then return end
group.idleDeadline = idleTimeout and after(idleTimeout) or 0
save(group)`);

export const SEAL = script(`
local group = loadOpen(ARGV[4])
if not group then return false end
seal(group, 'complete')
local claimed = claimIfFree(group)
save(group)
return claimed and describe(group, true)`);

export const LEASE = script(`
local group = loadOpen(ARGV[4])
if not (group and claimIfFree(group)) then return false end
save(group)
return describe(group, true)`);

export const CLAIM_DUE = script(`${evenWhenFull('due')}
local claims = {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', digits(now), 'LIMIT', 0, ARGV[4])) do
  local group = load(id)
  if group then
    if group.reason == 'open' and group.busyUntil == 0 then seal(group, 'timeout') end
    claimIfFree(group)
    save(group)
    claims[#claims + 1] = describe(group, true)
  else
    -- Someone has deleted the group by hand.
    redis.call('ZREM', due, id)
    redis.call('ZREM', unfinished, id)
  end
end
return claims`);

export const NEXT_DUE = script(`
local at = redis.call('ZRANGE', due, 0, 0, 'WITHSCORES')[2]
return at and math.max(math.ceil((at - now) / 1000), 0) or false`);

export const STATS = script(`
local oldest, found = {}, redis.call('ZRANGE', unfinished, 0, 4, 'WITHSCORES')
for index = 1, #found, 2 do
  local group = load(found[index])
  if group then oldest[#oldest + 1] = { group.key, group.size, math.floor((now - found[index + 1]) / 1000) } end
end
return { redis.call('ZCARD', unfinished), oldest }`);

export const RENEW = claimScript(`
group.busyUntil = after(leaseTime)
save(group)`);

export const RETRY = claimScript(`
group.token, group.busyUntil = 0, after(tonumber(ARGV[6]))
save(group)`);

export const ADVANCE = claimScript(`
group.token, group.busyUntil, group.attempt, group.cursor = 0, 0, 0, tonumber(ARGV[6])
for index = 7, #ARGV do
  redis.call('ZREM', idsKey(group.id), ARGV[index])
  redis.call('HDEL', groupKey(group.id), 'm:' .. ARGV[index])
end
save(group)`);

export const COMPLETE = claimScript(`
local retention = tonumber(ARGV[6])
if closesOn[group.reason] then
  -- A group whose members have all been removed still needs a marker.
  if redis.call('EXISTS', idsKey(group.id)) == 0 then redis.call('ZADD', idsKey(group.id), -1, '') end
  redis.call('RENAME', idsKey(group.id), closedKey(group.key))
  if retention then redis.call('PEXPIRE', closedKey(group.key), ARGV[6]) end
end
remove(group)`);

export const PARK = claimScript(`
local parked = base .. 'parked:' .. group.id
redis.call('HSET', groupKey(group.id), 'failure', ARGV[6])
redis.call('RENAME', groupKey(group.id), parked)
if redis.call('EXISTS', idsKey(group.id)) == 1 then redis.call('RENAME', idsKey(group.id), parked .. ':ids') end
remove(group)`);

export const FORGET = claimScript('remove(group)');
