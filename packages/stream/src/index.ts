export type { ByteSourceSpec } from './byte-source.js';
export type { CharacterSourceSpec } from './character-source.js';
export type { InputStream } from './input.js';
export { Streams } from './streams.js';
export { ContentError, type ContentLocation } from './text/content-error.js';
export { TextCodec } from './text/index.js';
export type { Chunks, Lines, TextOptions } from './text/lines.js';
export type { WriterSpec } from './writer-spec.js';
