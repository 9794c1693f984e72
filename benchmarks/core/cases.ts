// The work of each case, which every contender must do in its own way.

/** Five steps: transform, filter, transform, transform, and adding to the total. */
export interface Chain {
  first(n: number): number;
  keep(n: number): boolean;
  second(n: number): number;
  third(n: number): number;
}

export const CHAIN: Chain = {
  first: (n) => n + 1,
  keep: (n) => n % 4 !== 0,
  second: (n) => n * 2,
  third: (n) => n % 1000,
};

export const ASYNC_CHAIN = {
  first: async (n: number): Promise<number> => n + 1,
  keep: CHAIN.keep,
  second: async (n: number): Promise<number> => n * 2,
  third: async (n: number): Promise<number> => n % 1000,
};

export interface Item {
  readonly order: number;
  readonly iced: boolean;
  readonly price: number;
}

export const ITEMS_PER_ORDER = 4;

export const itemsOf = (order: number): Item[] => [
  { order, iced: true, price: 1 },
  { order, iced: false, price: 2 },
  { order, iced: true, price: 3 },
  { order, iced: false, price: order % 7 },
];
export const chill = (item: Item): Item => ({ order: item.order, iced: true, price: item.price + 1 });
export const heat = (item: Item): Item => ({ order: item.order, iced: false, price: item.price * 2 });
export const billOf = (items: readonly Item[]): number => items.reduce((sum, item) => sum + item.price, 0);

/** Runs a case on these numbers, and gives its total. */
export type Run = (numbers: readonly number[]) => number | Promise<number>;

export interface Contender {
  readonly sync?: Run;
  readonly async?: Run;
  readonly split?: Run;
  readonly keyed?: Run;
  readonly request?: Run;
  /** Runs a flow of these functions, to fill the process with others before the one that is timed. */
  readonly other?: (numbers: readonly number[], steps: readonly OtherStep[]) => unknown;
}

export interface OtherStep {
  readonly kind: 'map' | 'filter' | 'async' | 'split';
  readonly work: (n: number) => never;
}

/** A flow whose functions are its own, as an application's would be, and not closures of one piece of code. */
export function otherFlow(seed: number): OtherStep[] {
  const kinds = ['map', 'filter', 'map', 'async', 'split', 'map', 'filter'] as const;
  const bodies = {
    map: `n + ${seed}`,
    filter: `n % ${seed + 2} !== 0`,
    async: `Promise.resolve(n + ${seed})`,
    split: `[n, ${seed}]`,
  };
  return Array.from({ length: 4 + (seed % 4) }, (_, index) => {
    const kind = kinds[(seed + index * (1 + (seed % 3))) % kinds.length]!;
    return { kind, work: new Function('n', `return ${bodies[kind]} // ${index}`) as OtherStep['work'] };
  });
}
