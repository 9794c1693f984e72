import type { Sort, SortDirection } from 'mongodb';
import { isDocument } from './options.js';

/** Fields in their order, with the directions that both a query and a `$sort` stage take. */
export type SortOrder = ReadonlyMap<string, SortDirection>;

const DIRECTION = /^(?:-?1|asc|ascending|desc|descending)$/i;

/** Reads each of the driver's forms of a sort. The driver itself does so for a query, and not for a pipeline. */
export function sortOrderOf(sort: Sort): SortOrder {
  return new Map(
    pairsOf(sort).map(([field, direction = 1]): [string, SortDirection] => {
      if (typeof field !== 'string' || !isDirection(direction))
        throw new TypeError("sort must give fields and their directions, such as { at: -1 } or { at: 'desc' }.");
      return [field, typeof direction === 'object' ? direction : /^[-d]/i.test(String(direction)) ? -1 : 1];
    }),
  );
}

function pairsOf(sort: unknown): (readonly unknown[])[] {
  if (isDocument(sort)) return Object.entries(sort);
  if (typeof sort !== 'object' || sort === null || !(Symbol.iterator in sort)) return [[sort]];
  const items = [...(sort as Iterable<unknown>)];
  return items.length === 2 && isDirection(items[1]) ? [items] : items.map((item) => [item].flat());
}

function isDirection(value: unknown): value is SortDirection {
  return isDocument(value) ? '$meta' in value : DIRECTION.test(String(value));
}
