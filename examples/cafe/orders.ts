// Reads the Cafe's orders from JSON Lines, one order on each line.
import { createReadStream } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { ContentError, TextCodec } from '@sluice/stream';
import { z } from 'zod';
import { DRINK_TYPES, type Order } from './domain.js';

export type OrderLine = { line: number; order: Order } | { line: number; problem: string };

const expecting = (what: string) => ({
  error: ({ input }: { input?: unknown }) => (input === undefined ? 'is missing' : `must be ${what}`),
});
const wholeNumber = (least: number) => z.int(expecting(`a whole number from ${least}, without quotes`)).min(least);

const itemSchema = z.object(
  {
    type: z.enum(DRINK_TYPES, expecting(`one of ${DRINK_TYPES.join(', ')}`)),
    shots: wholeNumber(1),
    iced: z.boolean(expecting('true or false')),
  },
  expecting('an object'),
);
const orderSchema: z.ZodType<Order> = z.object(
  { number: wholeNumber(0), items: z.array(itemSchema, expecting('a list')).min(1, 'must hold at least one drink') },
  expecting('one JSON object on a line of its own, and not a list or a bare value'),
);
const MOST_ISSUES_SHOWN = 3;

/** Gives each order of a file, or of the standard input for `-`, or else what is wrong with its line. */
export async function* readOrders(fileOrDash: string): AsyncGenerator<OrderLine> {
  const [source, input] = fileOrDash === '-' ? ['stdin', process.stdin] : [fileOrDash, createReadStream(fileOrDash)];
  try {
    for await (const piece of TextCodec.lines(input, { source })) {
      if (piece instanceof ContentError) {
        // The Cafe has no option for a charset, so only the first half of the usual advice applies.
        yield { line: piece.line!, problem: piece.reason.replace(/, or name its encoding.*/, '.') };
        continue;
      }
      for (const [index, text] of piece.lines.entries()) {
        const line = piece.first + index;
        const value = TextCodec.jsonLine(text, source, line);
        if (value !== undefined) yield checked(value, line);
      }
    }
  } catch (cause) {
    throw new Error(`Cannot read orders from ${source}: ${reasonOf(cause as Error)}`, { cause });
  }
}

function checked(value: unknown, line: number): OrderLine {
  if (value instanceof ContentError) return { line, problem: value.reason };
  const { data: order, error } = orderSchema.safeParse(value);
  if (error === undefined) return { line, order };
  const issues = error.issues
    .slice(0, MOST_ISSUES_SHOWN)
    .map(({ path, message }) => `${z.core.toDotPath(path) || 'an order'} ${message}`);
  return { line, problem: `${issues.join('; ')}.` };
}

function reasonOf(error: NodeJS.ErrnoException): string {
  if (error instanceof ContentError) return error.reason;
  return `${getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.message}.`;
}
