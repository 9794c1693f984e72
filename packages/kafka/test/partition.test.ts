// No broker can be brought to offsets this high, so these test the book-keeping itself.
import { expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { Partition, type Work } from '../src/consumer/partition.js';
import type { ConsumerRecord } from '../src/record.js';

const place = { topic: 'topic', partition: 0 };
const recordsAt = (offsets: bigint[]) =>
  offsets.map((offset) => ({ ...place, offset: String(offset) }) as ConsumerRecord);

test('an offset beyond the safe integers is committed exactly', () => {
  const partition = new Partition(place, 9007199254740993n);
  partition.add(recordsAt([9007199254740993n]));
  partition.settle(partition.take(() => 1));
  expect(String(partition.position)).toBe('9007199254740994');
});

test('the position is always the first unsettled offset, whatever is fetched twice, fails or settles', () => {
  const step = fc.tuple(fc.constantFrom('fetch', 'take', 'settle', 'fail'), fc.nat(5));
  const property = fc.property(
    fc.bigInt(0n, 2n ** 62n),
    fc.array(step, { maxLength: 200, size: 'max' }),
    (start, steps) => {
      const partition = new Partition(place, start);
      const [log, working, taken, settled] = [[] as bigint[], [] as Work[], new Set<bigint>(), new Set<bigint>()];
      for (const [action, n] of steps) {
        if (action === 'fetch') {
          // Compaction leaves gaps, and a rebalance fetches some records again.
          log.push((log.at(-1) ?? start - 1n) + BigInt(1 + (n % 3)));
          partition.add(recordsAt(log.slice(-1 - n)));
        } else if (action === 'take' && partition.canGive(Infinity)) {
          working.push(partition.take(() => 1 + n));
          for (const { offset } of working.at(-1)!.records) {
            expect(settled.has(BigInt(offset))).toBe(false);
            taken.add(BigInt(offset));
          }
        } else if (action !== 'take' && working.length > 0) {
          const [work] = working.splice(n % working.length, 1) as [Work];
          if (action === 'fail') partition.fail(work, 0);
          else partition.settle(work);
          if (action === 'settle') for (const { offset } of work.records) settled.add(BigInt(offset));
        }
        expect([...taken]).toEqual(log.slice(0, taken.size));
        expect(partition.position).toBe(
          [...taken].find((offset) => !settled.has(offset)) ?? ([...taken].at(-1) ?? start - 1n) + 1n,
        );
        expect(partition.working).toBe(working.length);
      }
    },
  );
  fc.assert(property, { seed: 6, numRuns: 50 });
});
