import { ContentError } from '@sluice/stream';
import { nameKey, widthOf, type Row } from './rows.js';

/** Turns rows into records, by their columns' names. */
export class Table {
  /** How many cells a row must have. */
  private readonly width: number;

  constructor(
    /** A column with no name must be empty. */
    private readonly names: readonly (string | undefined)[],
    private readonly trim: boolean,
    private readonly header: readonly string[] = [],
  ) {
    this.width = names.findLastIndex((name) => name !== undefined) + 1;
  }

  /** Reads the names from a header. Those that the user asked for are spelled as the user spelled them. */
  static fromHeader(header: Row, columns: readonly string[], trim: boolean, source: string): Table {
    const refuse = (reason: string): ContentError => new ContentError(reason, { source, line: header.line });
    if (header.problem !== undefined) throw refuse(header.problem);
    const wanted = new Map(columns.map((column) => [nameKey(column), column]));
    const names = header.cells.map((cell, index) => {
      const name = wanted.get(nameKey(cell)) ?? cell.normalize().trim();
      // Data frames write their index as a first column with no name.
      return name !== '' || (index === 0 && widthOf(header) > 1) ? name : undefined;
    });
    const positions = new Map<string | undefined, number>();
    for (const [index, name] of names.entries()) {
      if (name !== undefined && positions.has(name))
        throw refuse(`columns ${positions.get(name)! + 1} and ${index + 1} of the header have the same name.`);
      positions.set(name, index);
    }
    const missing = columns.filter((column) => !positions.has(column)).map((column) => `'${column}'`);
    if (missing.length > 0) throw refuse(`the header has no column ${missing.join(' or ')}.`);
    return new Table(names, trim, header.cells);
  }

  /** Files that were joined each bring their header. In a single column, a value may well equal the name. */
  isHeader({ cells }: Row): boolean {
    const { header, width } = this;
    return width > 1 && cells.length === header.length && cells.every((cell, index) => cell === header[index]);
  }

  /** Gives the record, or else why there is none. */
  recordOf({ cells, problem }: Row): Record<string, string> | string {
    if (problem !== undefined) return problem;
    if (cells.length < this.width) return this.miscount(cells.length);
    const record: Record<string, string> = {};
    for (let index = 0; index < cells.length; index++) {
      const name = this.names[index];
      const value = this.trim ? cells[index]!.trim() : cells[index]!;
      if (name === '__proto__') Object.defineProperty(record, name, { value, enumerable: true, writable: true });
      else if (name !== undefined) record[name] = value;
      else if (value.trim() === '') continue;
      else if (index < this.names.length) return `cell ${index + 1} has a value, but its column has no name.`;
      else return `${this.miscount(cells.length)} A cell that holds the separator must be in quotes.`;
    }
    return record;
  }

  private miscount(count: number): string {
    const counted = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;
    return `it has ${counted(count, 'cell')}, but the table has ${counted(this.width, 'column')}.`;
  }
}
