// What the counter and the baristas agree on.
import { Redis } from '@sluice/redis';

export const redis = Redis.connection(process.env.REDIS_URL ?? 'redis://127.0.0.1:6379');

/** The lists of one Cafe. Each run has a name of its own, so that it gets no drinks from another. */
export function listsOf(cafe: string): Record<'hot' | 'cold' | 'ready', string> {
  return { hot: `${cafe}:hot`, cold: `${cafe}:cold`, ready: `${cafe}:ready` };
}
