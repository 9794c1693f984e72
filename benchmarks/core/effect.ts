import { Effect, Stream } from 'effect';
import { ASYNC_CHAIN, billOf, CHAIN, chill, heat, itemsOf, type Contender } from './cases.js';

const total = (values: Stream.Stream<number>): Promise<number> => Effect.runPromise(Stream.runSum(values));
const awaiting = (work: (n: number) => Promise<number>) =>
  Stream.mapEffect((n: number) => Effect.promise(() => work(n)));

export const effect: Contender = {
  sync: (numbers) =>
    total(
      Stream.fromIterable(numbers).pipe(
        Stream.map(CHAIN.first),
        Stream.filter(CHAIN.keep),
        Stream.map(CHAIN.second),
        Stream.map(CHAIN.third),
      ),
    ),

  async: (numbers) =>
    total(
      Stream.fromIterable(numbers).pipe(
        awaiting(ASYNC_CHAIN.first),
        Stream.filter(ASYNC_CHAIN.keep),
        awaiting(ASYNC_CHAIN.second),
        awaiting(ASYNC_CHAIN.third),
      ),
    ),

  split: (numbers) =>
    total(
      Stream.fromIterable(numbers).pipe(
        Stream.mapEffect((order) =>
          Effect.forEach(itemsOf(order), (item) => Effect.sync(() => (item.iced ? chill(item) : heat(item)))),
        ),
        Stream.map(billOf),
      ),
    ),
};
