import { createHash } from 'node:crypto';

export const DUPLICATE_KEY = 11000;

/** A write counts once it would survive both a crash and a change of primary. */
export const DURABLE = { w: 'majority', journal: true } as const;

/** A short name for a list of texts. Stored data depends on it, so it must never change. */
export function digest(...parts: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 27);
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}
