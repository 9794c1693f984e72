export type {} from './headers.js';

export { ContentError } from '@sluice/stream';
export type { CsvSplitterSpec } from './csv/csv-splitter.js';
export type { ToCsvSpec } from './csv/to-csv.js';
export { Files } from './files.js';
export type { DirectoryScanner, FileComparator, FileFilter, WatchEventType } from './inbound/settings.js';
export type { FileInboundSpec } from './inbound/spec.js';
export { FileExistsMode } from './outbound/settings.js';
export type { FileOutboundGatewaySpec, FileOutboundSpec } from './outbound/spec.js';
export type { FileInput } from './reading/input.js';
export type { JsonLinesSplitterSpec } from './reading/json-lines-splitter.js';
export type { FileMarker, LineSplitterSpec } from './reading/line-splitter.js';
export type { FileToBytesSpec, FileToStringSpec } from './reading/transformers.js';
export type { FileTailSpec } from './tail/spec.js';
export type { FileTailEvent } from './tail/tailer.js';
