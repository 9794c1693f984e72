import { ContentError } from '@sluice/stream';
import { filledCount, isBlank, nameKey, RowReader, widthOf, type Row } from './rows.js';

/** One of a file's first lines. */
export interface SampleLine {
  readonly text: string;
  readonly number: number;
}

/** What the user has said of a file's layout. */
export interface LayoutHints {
  readonly delimiter?: string | undefined;
  readonly columns?: readonly string[] | undefined;
  readonly header?: boolean | undefined;
  readonly skipLines?: number | undefined;
}

/** One way to read a file. */
export interface Layout {
  readonly delimiter: string;
  /** The header, or with none the first row. */
  readonly first: Row;
  /** Weightiest first: the wanted columns that it has, whether it has several, the rows that fit it, its columns. */
  readonly merits: readonly number[];
  /** Whether the delimiter occurs in most rows. */
  readonly splitsMost: boolean;
  /** A row that could as well be a title as the header. */
  readonly doubtful: Row | undefined;
}

const DELIMITERS = [',', ';', '\t', '|'];
/** A number, an amount, a date or a time. A year may well name a column. */
const VALUE = /^(?!(?:19|20)\d\d$)[-+€$£]?\d[\d\s.,:/TZ+-]*[%€]?$/;
/** A name, or several that another separator joins. */
const WORD = /^[\p{L}\d_,;|-]+$/u;

/** Finds the separator and the header that explain the most rows. It gives nothing if all the lines are blank. */
export function detectLayout(sample: readonly SampleLine[], hints: LayoutHints, source: string): Layout | undefined {
  const layouts = (hints.delimiter === undefined ? DELIMITERS : [hints.delimiter]).flatMap(
    (delimiter) => layoutWith(delimiter, sample, hints) ?? [],
  );
  const [best, second] = layouts.sort(bestFirst);
  if (best === undefined) return undefined;
  const refuse = (reason: string, { line } = best.first): ContentError => new ContentError(reason, { source, line });
  if (second !== undefined && bestFirst(best, second) === 0 && filledCount(best.first) > 1) {
    const both = [best, second].map(({ delimiter }) => JSON.stringify(delimiter)).join(' or ');
    throw refuse(`its separator could be ${both}. Say which with delimiter().`);
  }
  // Any separator that the file lacks would read it as one column, whatever it holds.
  const isUnexplained = !hints.columns && !best.splitsMost && layouts.some(({ splitsMost }) => splitsMost);
  if (isUnexplained && best.first.cells.length === 1)
    throw refuse('it is not clear which row is the header. Say with columns(), or with skipLines() and delimiter().');
  if (best.doubtful)
    throw refuse('this could be a title or the header. Say which with columns() or skipLines().', best.doubtful);
  return best;
}

function bestFirst(a: Layout, b: Layout): number {
  return b.merits.map((merit, index) => merit - a.merits[index]!).find((difference) => difference !== 0) ?? 0;
}

function layoutWith(delimiter: string, sample: readonly SampleLine[], hints: LayoutHints): Layout | undefined {
  const reader = new RowReader(delimiter);
  const all = sample.flatMap(({ text, number }) => reader.push(text, number) ?? []);
  const rows = all.filter((row) => !isBlank(row));
  if (rows.length === 0) return undefined;
  const gaps = all.flatMap((row, index) => (isBlank(row) ? [] : [index + 1 < all.length && isBlank(all[index + 1]!)]));
  const isKnown = hints.header === false || hints.skipLines !== undefined;
  const start = isKnown ? 0 : hints.columns ? mostNamed(rows, hints.columns) : headerIndex(rows, gaps);
  const [first] = rows.slice(start) as [Row, ...Row[]];
  const [filled, width] = [filledCount(first), widthOf(first)];
  const fits = (row: Row): boolean =>
    row.problem === undefined && row.cells.length >= width && widthOf(row) <= first.cells.length;
  return {
    delimiter,
    first,
    merits: [namedIn(first, hints.columns), Number(filled > 1), rows.slice(start).filter(fits).length, filled],
    splitsMost: rows.filter(({ cells }) => cells.length > 1).length * 2 >= rows.length,
    doubtful: isKnown || hints.columns ? undefined : doubtfulRow(rows, gaps, start),
  };
}

function doubtfulRow(rows: readonly Row[], gaps: readonly boolean[], start: number): Row | undefined {
  const [header, next, third] = rows.slice(start) as [Row, ...Row[]];
  const standsApart = (gaps[start] && !gaps[start + 1]) || (isProse(header) && next !== undefined && !isProse(next));
  if (standsApart && third?.cells.some(isValue) && looksLikeNames(next!)) return header;
  if (start === 0 || gaps.slice(0, start).includes(true)) return undefined;
  if (rows.slice(start + 1).some(({ cells }) => cells.some(isValue))) return undefined;
  // In a table of text alone, a narrow header above rows that hold the separator has the shape of a title.
  const top = rows[0]!;
  const words = top.cells.slice(0, widthOf(top));
  const isHeadedByData = isProse(header) || header.text.includes('@');
  const mayBeHeader = words.length > 1 || /^\p{Ll}/u.test(words[0] ?? '') || isHeadedByData;
  return mayBeHeader && words.every((word) => WORD.test(word)) ? top : undefined;
}

/** Whether a space follows each separator, as it does a comma in a sentence. */
function isProse({ cells }: Row): boolean {
  return cells.length > 1 && cells.slice(1).every((cell) => cell.startsWith(' '));
}

/** The header is the first row, unless all above a later one is plainly a title and that one plainly holds names. */
function headerIndex(rows: readonly Row[], gaps: readonly boolean[]): number {
  const widths = rows.map(widthOf);
  const index = rows.findIndex((row, at) => {
    const widthsBelow = widths.slice(at + 1).sort((a, b) => a - b);
    const usualWidth = widthsBelow[widthsBelow.length >> 1] ?? 0;
    return widths[at]! >= usualWidth && filledCount(row) * 2 > usualWidth;
  });
  const header = rows[index];
  if (header === undefined || !looksLikeNames(header)) return 0;
  // A lone row that is wider than the many above it is a broken row, and they are the table.
  const isWide = (row: Row): boolean => row.cells.length >= widthOf(header);
  const below = rows.slice(index + 1);
  if (below.length === 0 ? index > 1 : below.filter(isWide).length * 2 < below.length) return 0;
  const filled = filledCount(header);
  const headsValues =
    below.length > 1 && header.cells.some((_, column) => below.every(({ cells }) => isValue(cells[column] ?? '')));
  const isTitle = (row: Row, at: number): boolean =>
    filledCount(row) * 2 <= filled ||
    (filledCount(row) < filled && (headsValues || gaps.slice(at, index).includes(true)));
  return rows.slice(0, index).every(isTitle) ? index : 0;
}

function looksLikeNames(row: Row): boolean {
  const names = row.cells.map(nameKey).filter((name) => name !== '');
  return row.problem === undefined && !row.cells.some(isValue) && new Set(names).size === names.length;
}

function isValue(cell: string): boolean {
  return VALUE.test(cell.trim());
}

function namedIn(row: Row, columns: readonly string[] = []): number {
  const names = new Set(row.cells.map(nameKey));
  return columns.filter((column) => names.has(nameKey(column))).length;
}

function mostNamed(rows: readonly Row[], columns: readonly string[]): number {
  const counts = rows.map((row) => namedIn(row, columns));
  return counts.indexOf(Math.max(...counts));
}
