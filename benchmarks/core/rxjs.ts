import { concatMap, filter, from, groupBy, map, mergeMap, take, toArray, type Observable } from 'rxjs';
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

function total(values: Observable<number>): Promise<number> {
  let sum = 0;
  const next = (n: number): void => {
    sum += n;
  };
  return new Promise((resolve, error) => values.subscribe({ next, error, complete: () => resolve(sum) }));
}

const prepare = (item: Item): Item => (item.iced ? chill(item) : heat(item));

const awaitInTurn = (numbers: readonly number[]): Promise<number> =>
  total(
    from(numbers).pipe(
      concatMap(ASYNC_CHAIN.first),
      filter(ASYNC_CHAIN.keep),
      concatMap(ASYNC_CHAIN.second),
      concatMap(ASYNC_CHAIN.third),
    ),
  );

/** concatMap buffers all that a synchronous source gives, and slows down as its buffer grows. This spares it that. */
export const rxjsInBlocks: Contender = {
  async async(numbers) {
    let sum = 0;
    for (let start = 0; start < numbers.length; start += 1000)
      sum += await awaitInTurn(numbers.slice(start, start + 1000));
    return sum;
  },
};

export const rxjs: Contender = {
  sync: (numbers) =>
    total(from(numbers).pipe(map(CHAIN.first), filter(CHAIN.keep), map(CHAIN.second), map(CHAIN.third))),

  async: awaitInTurn,

  split: (numbers) =>
    total(
      from(numbers).pipe(
        mergeMap((order) => from(itemsOf(order)).pipe(map(prepare), toArray())),
        map(billOf),
      ),
    ),

  keyed: (numbers) =>
    total(
      from(numbers).pipe(
        mergeMap(itemsOf),
        map(prepare),
        groupBy((item) => item.order),
        mergeMap((group) => group.pipe(take(ITEMS_PER_ORDER), toArray())),
        map(billOf),
      ),
    ),

  other: (numbers, steps) =>
    total(
      steps.reduce<Observable<number>>((values, { kind, work }) => {
        if (kind === 'split')
          return values.pipe(
            mergeMap((n) => from<number[]>(work(n)).pipe(toArray())),
            map((parts) => parts.length),
          );
        return values.pipe(
          kind === 'filter'
            ? filter(work)
            : kind === 'async'
              ? concatMap<number, Promise<number>>(work)
              : map<number, number>(work),
        );
      }, from(numbers)),
    ),
};
