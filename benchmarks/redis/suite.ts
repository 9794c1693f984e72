import { join } from 'node:path';
import { redisForTests } from '../../test-support/redis-server.js';
import { compare, measure } from '../harness.js';

const script = join(import.meta.dirname, 'consumer.ts');
const JOBS = 30_000;
const rounds = Number(process.env.ROUNDS ?? 3);

const server = await redisForTests();
try {
  for (const [kind, peers] of [
    ['stream', { bullmq: 5, loop: undefined }],
    ['list', { bullmq: 3 }],
  ] as const) {
    const title = `Consume and acknowledge from a ${kind}, at concurrency 50`;
    compare({ title, script, args: [kind, `${JOBS}`, server.url], peers, rounds });
  }

  const { small, large, rate } = measure(join(import.meta.dirname, 'group.ts'), [server.url]);
  console.log('\nAdd a member to a stored group');
  console.log(`  one at a time, to a group of 10:      ${Number(small).toFixed(0)} µs`);
  console.log(`  one at a time, to a group of 10,000:  ${Number(large).toFixed(0)} µs`);
  console.log(`  50 at a time:                         ${Math.round(rate).toLocaleString('en')} /s`);
} finally {
  await server.stop();
}
