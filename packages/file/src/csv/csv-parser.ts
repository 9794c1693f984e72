import type { AdapterHost } from '@sluice/core/adapter';
import { ContentError } from '@sluice/stream';
import type { LineParser, PartSink } from '../reading/splitter-spec.js';
import { detectLayout, type LayoutHints, type SampleLine } from './layout.js';
import { isBlank, RowReader, type Row } from './rows.js';
import { Table } from './table.js';

export interface CsvSettings extends LayoutHints {
  readonly trim?: boolean;
  readonly maxRecordLength?: number;
}

const DEFAULT_MAX_RECORD_LENGTH = 2 ** 20;
const SAMPLE_LINES = 100;
const SAMPLE_LENGTH = 2 ** 18;
/** Excel's own line, which it may have quoted or padded on saving the file again. */
const SEPARATOR_LINE = /^"?sep=([^"])"?[,;\t ]*$/i;

/** Where files were joined, a line may begin with a byte-order mark, or be the Ctrl-Z with which `copy` ends a file. */
function withoutSeam(text: string): string {
  return text === '\x1a' ? '' : text.startsWith('\uFEFF') ? text.slice(1) : text;
}

/** Reads one CSV file. It holds the first lines back until they have shown its layout. */
export class CsvParser implements LineParser {
  private readonly maxLength: number;
  private readonly sample: (SampleLine | ContentError)[] = [];
  private sampledLength = 0;
  private delimiter: string | undefined;
  private body: { readonly rows: RowReader; readonly table: Table; readonly after: number } | undefined;

  constructor(
    private readonly settings: CsvSettings,
    private readonly sink: PartSink<Record<string, string>>,
    private readonly host: AdapterHost,
  ) {
    this.maxLength = settings.maxRecordLength ?? DEFAULT_MAX_RECORD_LENGTH;
    this.delimiter = settings.delimiter;
  }

  line(given: string, number: number): void {
    const text = withoutSeam(given);
    if (this.body !== undefined) return this.read(text, number);
    if (number <= (this.settings.skipLines ?? 0) || (this.sample.length === 0 && text.trim() === '')) return;
    if (text.length > this.maxLength) return this.unreadable(this.tooLong(number));
    const declared = this.sample.length === 0 ? SEPARATOR_LINE.exec(text)?.[1] : undefined;
    if (declared !== undefined) return void (this.delimiter ??= declared);
    this.sampledLength += text.length;
    this.hold({ text, number });
  }

  unreadable(error: ContentError): void {
    if (this.body === undefined) {
      if (error.line! > (this.settings.skipLines ?? 0)) this.hold(error);
    } else if (this.body.rows.isInsideQuotes || error.line! <= this.body.after) {
      // There is no telling where the row ends, or what the columns are.
      throw error;
    } else {
      this.sink.reject(error);
    }
  }

  end(): void {
    if (this.body === undefined) this.begin();
    if (this.body?.rows.isInsideQuotes) throw this.unclosed(this.body.rows.openLine);
  }

  private hold(line: SampleLine | ContentError): void {
    if (this.sample.push(line) >= SAMPLE_LINES || this.sampledLength > SAMPLE_LENGTH) this.begin();
  }

  private begin(): void {
    const { source } = this.sink;
    const { columns = [], header = true, trim = true } = this.settings;
    const sample = this.sample.splice(0);
    this.sampledLength = 0;
    if (header && sample[0] instanceof ContentError) throw sample[0];
    const lines = sample.filter((line): line is SampleLine => !(line instanceof ContentError));
    const layout = detectLayout(lines, { ...this.settings, delimiter: this.delimiter }, source);
    if (layout === undefined) return this.checkBlank(sample);

    const { delimiter, first } = layout;
    const table = header ? Table.fromHeader(first, columns, trim, source) : new Table(columns, trim);
    this.body = { rows: new RowReader(delimiter), table, after: header ? first.line : 0 };
    if (first.line > lines[0]!.number)
      this.host.logger.info({ step: this.host.id, file: source }, `The table begins on line ${first.line}.`);
    for (const line of sample) {
      if (line instanceof ContentError) this.unreadable(line);
      else this.read(line.text, line.number);
    }
  }

  /** Lines that made no row must be blank. */
  private checkBlank(sample: readonly (SampleLine | ContentError)[]): void {
    for (const line of sample) {
      if (line instanceof ContentError) throw line;
      if ((line.text.split('"').length - 1) % 2 === 1) throw this.unclosed(line.number);
    }
  }

  private read(text: string, number: number): void {
    const { rows, table, after } = this.body!;
    if (rows.openLength + text.length > this.maxLength) {
      if (rows.isInsideQuotes) throw this.tooLong(rows.openLine, ' Look for a missing closing quote.');
      // With a quote in it, the row may go on over the next lines.
      if (text.includes('"')) throw this.tooLong(number);
      return this.sink.reject(this.tooLong(number));
    }
    const row = rows.push(text, number);
    if (row !== undefined && row.line > after && !isBlank(row) && !table.isHeader(row)) this.emit(row, number);
  }

  private emit(row: Row, lastLine: number): void {
    const { line, text } = row;
    const record = this.body!.table.recordOf(row);
    if (typeof record !== 'string') return this.sink.part(record, line);
    const reason = lastLine > line ? `${record} The row runs on to line ${lastLine}.` : record;
    this.sink.reject(new ContentError(reason, { source: this.sink.source, line, text }));
  }

  private tooLong(line: number, advice = ''): ContentError {
    const reason = `the row is longer than the maxRecordLength of ${this.maxLength} characters.${advice}`;
    return new ContentError(reason, { source: this.sink.source, line });
  }

  private unclosed(line: number): ContentError {
    return new ContentError('a quote that opens here is never closed.', { source: this.sink.source, line });
  }
}
