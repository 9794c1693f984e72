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
