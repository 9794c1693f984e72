import { resolve } from 'node:path';
import type { ValueOrFunction } from '@sluice/core';
import { check } from '@sluice/core/adapter';
import { CsvSplitterSpec } from './csv/csv-splitter.js';
import { ToCsvSpec } from './csv/to-csv.js';
import type { FileComparator } from './inbound/settings.js';
import { FileInboundSpec } from './inbound/spec.js';
import type { OutboundSettings } from './outbound/settings.js';
import { FileOutboundGatewaySpec, FileOutboundSpec } from './outbound/spec.js';
import { JsonLinesSplitterSpec } from './reading/json-lines-splitter.js';
import { LineSplitterSpec } from './reading/line-splitter.js';
import { FileToBytesSpec, FileToStringSpec } from './reading/transformers.js';
import { FileTailSpec } from './tail/spec.js';

/** Sources, writers, splitters and transformers for files. A relative path starts from the working directory. */
export const Files = {
  /** Gives the absolute path of each file in a directory, once it has stopped growing. */
  inboundAdapter(directory: string, comparator?: FileComparator): FileInboundSpec {
    // It would otherwise make a directory of that name, and wait there for ever.
    if (check.text('directory', directory).includes('*'))
      throw new RangeError(
        "inboundAdapter takes a directory, with no *. Choose its files with patternFilter('*.csv').",
      );
    const spec = new FileInboundSpec({ directory: pathOf('directory', directory), nameFilters: [], filters: [] });
    return comparator === undefined ? spec : spec.comparator(comparator);
  },

  /** Gives each line that is added to a file. */
  tailAdapter: (file: string): FileTailSpec => new FileTailSpec({ path: pathOf('file', file) }),

  /** Writes each message to a file in a directory. */
  outboundAdapter: <P = unknown>(directory: ValueOrFunction<P, string>): FileOutboundSpec<P> =>
    new FileOutboundSpec(writingTo(directory)),

  /** Writes each message to a file in a directory, and sends on that file's path. */
  outboundGateway: <P = unknown>(directory: ValueOrFunction<P, string>): FileOutboundGatewaySpec<P> =>
    new FileOutboundGatewaySpec(writingTo(directory)),

  /** For `split`: a file's lines. */
  splitter: (): LineSplitterSpec => new LineSplitterSpec({}),

  /** For `split`: a record of strings for each row of a CSV file. */
  csvSplitter: (): CsvSplitterSpec => new CsvSplitterSpec({}),

  /** For `split`: the value on each line of a JSON Lines file. The type is not checked: add `validate` for that. */
  jsonLinesSplitter: <T = unknown>(): JsonLinesSplitterSpec<T> => new JsonLinesSplitterSpec({}),

  /** For `transform`: a file's text. */
  toStringTransformer: (charset?: string): FileToStringSpec =>
    charset === undefined ? new FileToStringSpec({}) : new FileToStringSpec({}).charset(charset),

  /** For `transform`: a file's bytes. */
  toBytesTransformer: (): FileToBytesSpec => new FileToBytesSpec({}),

  /** For `transform`: a record, or an array of them, as CSV in which no cell is a spreadsheet formula. */
  toCsv: <P extends object = object>(): ToCsvSpec<P> => new ToCsvSpec({}),
};

function pathOf(option: string, path: string): string {
  return resolve(check.text(option, path));
}

function writingTo(directory: ValueOrFunction<never, string>): OutboundSettings {
  return { directory: typeof directory === 'function' ? directory : pathOf('directory', directory) };
}
