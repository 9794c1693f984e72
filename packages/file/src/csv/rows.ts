import Papa from 'papaparse';

/** One record of a CSV file, which quoted cells may spread over several lines. */
export interface Row {
  readonly line: number;
  readonly text: string;
  readonly cells: readonly string[];
  /** Why its cells cannot be trusted. */
  readonly problem: string | undefined;
}

const STRAY_QUOTE = 'a quoted cell has a quote inside it that is not doubled, or lacks its closing quote.';

/** Assembles lines into rows. Each line is parsed at most twice, however many a row has. */
export class RowReader {
  private readonly parser: Papa.Parser;
  private readonly spacedQuote: RegExp;
  /** The lines of a row whose quoted cell has not been closed. */
  private open: string[] = [];
  /** Where that row begins. */
  openLine = 0;
  /** How many characters it has so far. */
  openLength = 0;

  constructor(private readonly delimiter: string) {
    this.parser = new Papa.Parser({ delimiter, newline: '\n' });
    const escaped = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}`;
    this.spacedQuote = new RegExp(`(^|${escaped}) *("[^"]*(?:""[^"]*)*(?:"|$))`, 'g');
  }

  get isInsideQuotes(): boolean {
    return this.open.length > 0;
  }

  /** Gives the row that this line completes, if it does. */
  push(text: string, line: number): Row | undefined {
    if (!this.isInsideQuotes) {
      const row = this.parse(text, line);
      if (row !== undefined) return row;
      this.openLine = line;
    } else if (text.includes('"') && this.parse(`"${text}`, line) !== undefined) {
      this.openLength = 0;
      const whole = [...this.open.splice(0), text].join('\n');
      return this.parse(whole, this.openLine) ?? { line: this.openLine, text: whole, cells: [], problem: STRAY_QUOTE };
    }
    this.open.push(text);
    this.openLength += text.length + 1;
    return undefined;
  }

  /** Gives nothing if the text ends inside quotes. */
  private parse(text: string, line: number): Row | undefined {
    if (!text.includes('"')) return { line, text, cells: text.split(this.delimiter), problem: undefined };
    // People type a space after a separator, and the parser would then not see the quote as opening a cell.
    const tidy = text.includes(' "') && this.delimiter !== ' ' ? text.replace(this.spacedQuote, '$1$2') : text;
    const { data, errors } = this.parser.parse(`${tidy}\n`, 0, false) as Papa.ParseResult<string[]>;
    if (errors[0]?.code === 'MissingQuotes') return undefined;
    return { line, text, cells: data[0] ?? [], problem: errors.length > 0 ? STRAY_QUOTE : undefined };
  }
}

/** How many cells hold more than white space. */
export function filledCount({ cells }: Row): number {
  return cells.reduce((count, cell) => (cell.trim() === '' ? count : count + 1), 0);
}

/** How many cells there are, up to the last that is filled. */
export function widthOf({ cells }: Row): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

export function isBlank(row: Row): boolean {
  return row.problem === undefined && row.cells.every((cell) => cell.trim() === '');
}

/** A column's name, in the form in which people would call two the same. */
export function nameKey(name: string): string {
  return name.normalize().replace(/\s+/g, ' ').trim().toLowerCase();
}
