import { ConfigurationError } from '@sluice/core';
import { check, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { FileInput } from '../reading/input.js';
import { FileSplitterSpec, type LineParser, type PartSink } from '../reading/splitter-spec.js';
import { CsvParser, type CsvSettings } from './csv-parser.js';
import { checkColumns, checkDelimiter } from './options.js';

/** Splits a CSV file into a record of strings for each row, keyed by the header. */
export class CsvSplitterSpec<P = Record<string, string>> extends FileSplitterSpec<P, CsvSettings> {
  readonly type = 'file:csvSplitter';

  /** The columns that the file must have, in any order and letter case. They type the records, and find the header. */
  columns<const Name extends string>(...names: readonly Name[]): CsvSplitterSpec<Record<Name, string>> {
    return this.retyped({ columns: checkColumns(names) });
  }

  /** With `false`, the file has no header, and `columns` names all its columns in order. */
  header(header = true): this {
    return this.with({ header });
  }

  /** The character between cells. By default it is detected: a comma, a semicolon, a tab or a bar. */
  delimiter(delimiter: string): this {
    return this.with({ delimiter: checkDelimiter(delimiter) });
  }

  /** Passes over exactly this many lines before the header. By default a title is detected. */
  skipLines(count: number): this {
    return this.with({ skipLines: check.count('skipLines', count, 0) });
  }

  /** Whether white space round each value is removed, as it is by default. */
  trim(trim = true): this {
    return this.with({ trim });
  }

  /** A row of more characters than this is bad. The default is 1,048,576. */
  maxRecordLength(characters: number): this {
    return this.with({ maxRecordLength: check.count('maxRecordLength', characters) });
  }

  override open(host: AdapterHost): MessageHandler<FileInput, AsyncIterable<P>> {
    if (this.settings.header === false && this.settings.columns === undefined)
      throw new ConfigurationError([`'${host.id}' has header(false), so it needs columns() to name the cells.`]);
    return super.open(host);
  }

  protected parser(sink: PartSink<P>, host: AdapterHost): LineParser {
    return new CsvParser(this.settings, sink as PartSink<unknown>, host);
  }
}
