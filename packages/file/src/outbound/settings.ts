import type { MessageFunction, ValueOrFunction } from '@sluice/core';

/** What to do when the file to be written is already there. */
export const FileExistsMode = {
  /** Replaces it. This is the default. */
  REPLACE: 'REPLACE',
  /** Replaces it, unless the payload is a file with the same modification time. */
  REPLACE_IF_MODIFIED: 'REPLACE_IF_MODIFIED',
  /** Adds to it. A message settles when its data is on the disk. */
  APPEND: 'APPEND',
  /** Adds to it. A message settles when the operating system has its data. */
  APPEND_NO_FLUSH: 'APPEND_NO_FLUSH',
  /** Fails the message. */
  FAIL: 'FAIL',
  /** Leaves it, and counts the message as written. */
  IGNORE: 'IGNORE',
} as const;

/** What to do when the file to be written is already there. */
export type FileExistsMode = keyof typeof FileExistsMode;

export interface OutboundSettings {
  readonly directory: ValueOrFunction<never, string>;
  readonly fileName?: ValueOrFunction<never, string>;
  readonly fileExistsMode?: FileExistsMode;
  readonly autoCreateDirectory?: boolean;
  readonly temporaryFileSuffix?: string;
  readonly appendNewLine?: boolean;
  readonly charset?: string;
  readonly byteOrderMark?: boolean;
  readonly serializer?: MessageFunction<never, string | Uint8Array>;
  readonly payloadIsPath?: boolean;
  readonly preserveTimestamp?: boolean;
  readonly deleteSourceFiles?: boolean;
  readonly chmod?: number;
  readonly fsync?: boolean;
  readonly linger?: number;
  readonly batchSize?: number;
}
