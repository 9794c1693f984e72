import { check } from '@sluice/core/adapter';

export function checkDelimiter(delimiter: string): string {
  if (/^[^"\r\n]$/.test(check.text('delimiter', delimiter))) return delimiter;
  throw new RangeError('delimiter must be one character, and neither a quote nor a line ending.');
}

export function checkColumns(names: readonly string[]): readonly string[] {
  for (const name of names) check.text("A column's name", name);
  if (names.length > 0 && new Set(names).size === names.length) return names;
  throw new RangeError('columns takes one or more names, each of them once.');
}
