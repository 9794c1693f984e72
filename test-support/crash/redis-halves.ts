// The test's side of redis-broker.ts and redis-store.ts. It needs no Redis client of its own.
import { IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { started } from '../index.js';
import type { CrashTest } from './index.js';

const NAMES = { input: 'input', output: 'output', group: 'workers' };

export interface RedisHalves extends Required<Pick<CrashTest, 'broker' | 'store' | 'publish' | 'readOutput'>> {
  /** Whether every entry of the input has been read and acknowledged. */
  isInputDrained(): Promise<boolean>;
  /** The store's keys, other than the markers of closed groups. There are none once it has drained. */
  keysLeftInStore(): Promise<string[]>;
}

/** Both halves of a crash test, on a server that holds nothing else. Replace either with your own. */
export async function redisHalves(url: string): Promise<RedisHalves> {
  const commands = IntegrationFlow.of<unknown[]>()
    .handle(Redis.outboundGateway(Redis.connection(url)))
    .get();
  const context = await started(commands);
  const call = async <Reply>(command: string, ...args: unknown[]): Promise<Reply> =>
    (await context.sendAndReceive(commands, args, { headers: { redis_command: command } })) as Reply;
  // A server that was just restarted may not have been reconnected to, and a write must not be lost or repeated.
  const reconnected = (): Promise<unknown> => call('PING').catch(() => call('PING'));
  return {
    broker: { module: 'test-support/crash/redis-broker.ts', settings: { url, ...NAMES } },
    store: { module: 'test-support/crash/redis-store.ts', settings: { url } },
    async publish(records) {
      await reconnected();
      await Promise.all(records.map((record) => call('XADD', NAMES.input, '*', 'payload', record)));
    },
    async readOutput() {
      const entries = await call<[string, string[]][]>('XRANGE', NAMES.output, '-', '+');
      return entries.map(([, fields]) => fields[1]!);
    },
    async isInputDrained() {
      const [group] = await call<unknown[][]>('XINFO GROUPS', NAMES.input);
      const [last] = await call<[string][]>('XREVRANGE', NAMES.input, '+', '-', 'COUNT', 1);
      const field = (name: string): unknown => group![group!.indexOf(name) + 1];
      return field('pending') === 0 && field('last-delivered-id') === last![0];
    },
    keysLeftInStore: async () => (await call<string[]>('KEYS', 'sluice:*')).filter((key) => !key.includes('}:closed:')),
  };
}
