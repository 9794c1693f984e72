import { types } from 'node:util';
import { HandlerSpec, kindOf, permanent, Wire, withHeaders, type MessageHandler } from '@sluice/core/adapter';
import Papa from 'papaparse';
import { checkColumns, checkDelimiter } from './options.js';

interface Settings {
  readonly columns?: readonly string[];
  readonly delimiter?: string;
  readonly header?: boolean;
  readonly escapeFormulas?: boolean;
}

/** What a spreadsheet would run, in ASCII or full-width signs. A plain signed number is harmless, and stays a number. */
const FORMULA = /^(?![-+]\d+(?:[.,]\d+)*(?:e[-+]?\d+)?$)(?:[\t\r]|\s*[-+=@－＋＝＠])/i;

/** Turns a record into a row of CSV, or an array of records into a header and rows. The text has no last line ending. */
export class ToCsvSpec<P extends object = object> extends HandlerSpec<P, string, Settings> {
  readonly type = 'file:toCsv';

  /** The properties to write, in order. By default they are all that the records have. */
  columns(...names: readonly string[]): this {
    return this.with({ columns: checkColumns(names) });
  }

  /** The character between cells. The default is a comma. */
  delimiter(delimiter: string): this {
    return this.with({ delimiter: checkDelimiter(delimiter) });
  }

  /** With `false`, no row of column names is written. */
  header(header = true): this {
    return this.with({ header });
  }

  /** Whether a cell that a spreadsheet would take for a formula gets an apostrophe in front, as it does by default. */
  escapeFormulas(escapeFormulas = true): this {
    return this.with({ escapeFormulas });
  }

  open(): MessageHandler<P, string> {
    const { columns: fixed, header = true } = this.settings;
    let columns = fixed ?? [];
    let names = this.format([columns]);
    return {
      handle: (payload) => {
        const records = (Array.isArray(payload) ? payload : [payload]).map(checkRecord);
        const found = fixed ? undefined : new Set(records.flatMap(Object.keys));
        // Records with the same properties in another order must still line up.
        if (found?.size && (found.size !== columns.length || !columns.every((name) => found.has(name))))
          names = this.format([(columns = [...found])]);
        const rows = records.map((record) => columns.map((name) => cellOf(record, name)));
        const text = this.format(header && Array.isArray(payload) && columns.length > 0 ? [columns, ...rows] : rows);
        return withHeaders(text, { file_csvHeader: header ? names : '' });
      },
    };
  }

  private format(rows: readonly (readonly string[])[]): string {
    const { delimiter = ',', escapeFormulas = true } = this.settings;
    return Papa.unparse(rows as string[][], {
      delimiter,
      newline: '\n',
      escapeFormulae: escapeFormulas && FORMULA,
      // A spreadsheet may split at another separator than ours, and so begin a cell in the middle of a value.
      // A lone empty cell would make a blank line, which is no row.
      quotes: (cell: string) => /[,;\t]/.test(cell) || (cell === '' && rows[0]!.length === 1),
    });
  }
}

function checkRecord(record: unknown): Record<string, unknown> {
  if (typeof record === 'object' && record !== null && !(Symbol.iterator in record))
    return record as Record<string, unknown>;
  throw permanent(
    new Error(`A row of CSV is made from an object with a property for each column, but got ${kindOf(record)}`),
  );
}

function cellOf(record: Record<string, unknown>, name: string): string {
  const value = name in Object.prototype && !Object.hasOwn(record, name) ? undefined : record[name];
  if (value === undefined || value === null) return '';
  if (types.isDate(value)) return value.toISOString();
  if (types.isUint8Array(value)) return Buffer.from(value).toString('base64');
  return String(typeof value === 'object' ? Wire.serialize(value) : value);
}
