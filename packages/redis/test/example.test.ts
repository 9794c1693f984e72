// @needs redis
import { expect, test } from '@jest/globals';
import { afterTest, runScript } from '../../../test-support/index.js';
import { redisForTests } from '../../../test-support/redis-server.js';
import { range } from './support/redis.js';

test('the distributed Cafe serves every order once, with baristas in other processes', async () => {
  const server = await redisForTests();
  afterTest(() => server.stop());

  const { code, stdout, stderr } = await runScript('examples/distributed-cafe/main.ts', [], {
    env: { REDIS_URL: server.url },
  });

  const orders = range(100).map((index) => `Order #${index + 1}: hot LATTE, 2 shots; iced MOCHA, 3 shots`);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.trimEnd().split('\n').sort()).toEqual(orders.sort());
}, 120_000);
