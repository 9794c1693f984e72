import { Readable } from 'node:stream';
import {
  ASYNC_CHAIN,
  billOf,
  CHAIN,
  chill,
  heat,
  ITEMS_PER_ORDER,
  itemsOf,
  type Contender,
  type Item,
} from './cases.js';

const viaReadable =
  ({ first, keep, second, third }: typeof CHAIN | typeof ASYNC_CHAIN) =>
  async (numbers: readonly number[]): Promise<number> => {
    let sum = 0;
    for await (const n of Readable.from(numbers).map(first).filter(keep).map(second).map(third)) sum += n as number;
    return sum;
  };

export const readable: Contender = { sync: viaReadable(CHAIN), async: viaReadable(ASYNC_CHAIN) };

const prepare = (item: Item): Item => (item.iced ? chill(item) : heat(item));

/** The limit: the same work, with no library. */
export const loop: Contender = {
  sync(numbers) {
    let sum = 0;
    for (const number of numbers) {
      const n = CHAIN.first(number);
      if (CHAIN.keep(n)) sum += CHAIN.third(CHAIN.second(n));
    }
    return sum;
  },

  async async(numbers) {
    let sum = 0;
    for (const number of numbers) {
      const n = await ASYNC_CHAIN.first(number);
      if (ASYNC_CHAIN.keep(n)) sum += await ASYNC_CHAIN.third(await ASYNC_CHAIN.second(n));
    }
    return sum;
  },

  split: (numbers) => numbers.reduce((sum, order) => sum + billOf(itemsOf(order).map(prepare)), 0),

  keyed(numbers) {
    const groups = new Map<number, Item[]>();
    let sum = 0;
    for (const order of numbers) {
      for (const item of itemsOf(order)) {
        const group = groups.get(item.order) ?? [];
        if (group.push(prepare(item)) === 1) groups.set(item.order, group);
        if (group.length === ITEMS_PER_ORDER && groups.delete(item.order)) sum += billOf(group);
      }
    }
    return sum;
  },

  async request(numbers) {
    const { first, second, third } = ASYNC_CHAIN;
    let sum = 0;
    for (const n of numbers) sum += await second(await first(await third(await second(await first(n)))));
    return sum;
  },
};
