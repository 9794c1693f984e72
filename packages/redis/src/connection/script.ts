import { createHash } from 'node:crypto';

/** A Lua script, which the server runs atomically. */
export class Script {
  /** The name under which a client knows it. */
  readonly name: string;

  constructor(readonly lua: string) {
    this.name = `sluice_${createHash('sha1').update(lua).digest('hex')}`;
  }
}

/**
 * Defines `now`, the server's time in microseconds, and `after(ms)`. Lua would round such a number if it were joined to
 * a string, so `digits` spells it out.
 */
export const CLOCK = `
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local function after(ms) return now + math.ceil(ms * 1000) end
local function digits(number) return string.format('%.0f', number) end
`;

/**
 * A server that is out of memory refuses a script's first write, if that could need more, and none after it. So a script
 * that takes work away starts with this write, which changes nothing. Otherwise a full server could never be drained.
 */
export const evenWhenFull = (sortedSet: string): string => `redis.call('ZREMRANGEBYRANK', ${sortedSet}, 1, 0)`;

/** The most records that one script is given, which keeps it short and within Lua's stack. */
export const MOST_PER_SCRIPT = 1000;

export function* slices<T>(items: readonly T[]): Generator<readonly T[]> {
  for (let start = 0; start < items.length; start += MOST_PER_SCRIPT) yield items.slice(start, start + MOST_PER_SCRIPT);
}
