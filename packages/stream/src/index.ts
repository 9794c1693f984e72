export type { ByteSourceSpec } from './byte-source.js';
export type { CharacterSourceSpec } from './character-source.js';
export { Streams } from './streams.js';
export { ContentError } from './text/content-error.js';
export { TextCodec } from './text/index.js';
export type { Chunks, Lines, TextOptions } from './text/lines.js';
export type { StreamWriterSpec } from './writer-spec.js';
