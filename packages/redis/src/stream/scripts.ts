// The scripts of a stream's consumer. KEYS[1] is the stream, and ARGV starts with the group and the consumer.
import { Script } from '../connection/script.js';

const LIBRARY = `
local stream, group, consumer = KEYS[1], ARGV[1], ARGV[2]

local function named(pairs)
  local values = {}
  for index = 1, #pairs, 2 do values[pairs[index]] = pairs[index + 1] end
  return values
end

-- How many times the entry has been delivered, if it is pending and ours.
local function deliveries(id)
  local pending = redis.call('XPENDING', stream, group, id, id, 1, consumer)[1]
  return pending and pending[4]
end

local function isBefore(a, b)
  local aTime, aSequence = string.match(a, '(%d+)-(%d+)')
  local bTime, bSequence = string.match(b, '(%d+)-(%d+)')
  return aTime == bTime and tonumber(aSequence) < tonumber(bSequence) or tonumber(aTime) < tonumber(bTime)
end
`;

const script = (body: string): Script => new Script(LIBRARY + body);

/** Gives the id after which a new group starts. The empty XACK lets it run on a server that is out of memory. */
export const CREATE_GROUP = script(`
redis.call('XACK', stream, group, '0-0')
local offset = ARGV[3]
if offset == '$' then
  local last = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
  offset = last and last[1] or '0'
end
local reply = redis.pcall('XGROUP', 'CREATE', stream, group, offset, 'MKSTREAM')
if reply.err and not string.find(reply.err, 'BUSYGROUP') then return reply end
return offset`);

/** Gives id, attempt and fields for each lapsed entry. One that has been trimmed away has no fields. */
export const TAKE_OVER = script(`
local taken = {}
for _, pending in ipairs(redis.call('XPENDING', stream, group, 'IDLE', ARGV[3], ARGV[4], '+', ARGV[5])) do
  local entry = redis.call('XCLAIM', stream, group, consumer, 0, pending[1])[1]
  if not entry then redis.call('XACK', stream, group, pending[1]) end
  taken[#taken + 1] = { pending[1], pending[4] + 1, entry and entry[2] or false }
end
return taken`);

export const RENEW = script(`
local kept = 0
for index = 3, #ARGV do
  if deliveries(ARGV[index]) then
    redis.call('XCLAIM', stream, group, consumer, 0, ARGV[index], 'JUSTID')
    kept = kept + 1
  end
end
return kept`);

/** Makes entries look long idle, so that any consumer takes them over. ARGV[3] is how many deliveries to uncount. */
export const RELEASE = script(`
for index = 4, #ARGV do
  local count = deliveries(ARGV[index])
  if count then
    local counted = math.max(count - ARGV[3], 0)
    redis.call('XCLAIM', stream, group, consumer, 0, ARGV[index], 'TIME', 1, 'RETRYCOUNT', counted, 'JUSTID')
  end
end`);

/** Removes the consumers that hold nothing and have been idle for ARGV[3] milliseconds, and this one if it is leaving. */
export const REMOVE_IDLE_CONSUMERS = script(`
for _, found in ipairs(redis.call('XINFO', 'CONSUMERS', stream, group)) do
  local other = named(found)
  local gone = other.name == consumer and ARGV[4] == '1' or other.name ~= consumer and other.idle > tonumber(ARGV[3])
  if gone and other.pending == 0 then redis.call('XGROUP', 'DELCONSUMER', stream, group, other.name) end
end`);

/** Deletes the entries before the first that any group has yet to read or to acknowledge. */
export const TRIM_ACKNOWLEDGED = script(`
local firstKept
for _, found in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
  local other = named(found)
  local time, sequence = string.match(other['last-delivered-id'], '(%d+)-(%d+)')
  local needed = redis.call('XPENDING', stream, other.name)[2] or string.format('%s-%.0f', time, sequence + 1)
  if not firstKept or isBefore(needed, firstKept) then firstKept = needed end
end
if firstKept then redis.call('XTRIM', stream, 'MINID', firstKept) end`);
