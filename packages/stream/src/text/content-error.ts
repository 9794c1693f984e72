/** Where in a file or stream something is wrong. */
export interface ContentLocation {
  /** The file's path, or a name for the stream. */
  readonly source: string;
  /** The line, from 1. There is none when the whole input is at fault. */
  readonly line?: number | undefined;
  /** The line or record as it was read, if it could be decoded. */
  readonly text?: string | undefined;
}

/** A file or stream holds something that cannot be read. The message names the place and the cause, and quotes no data. */
export class ContentError extends Error {
  override name = 'ContentError';
  /** Reading the same content again would fail in the same way. */
  readonly retryable = false;
  /** The file's path, or a name for the stream. */
  readonly source: string;
  /** The line, from 1. There is none when the whole input is at fault. */
  readonly line: number | undefined;
  // Private, so that printing the error shows no data.
  readonly #text: string | undefined;

  constructor(
    /** What is wrong, without the place. */
    readonly reason: string,
    { source, line, text }: ContentLocation,
  ) {
    super(`${source}${line === undefined ? '' : `, line ${line}`}: ${reason}`);
    this.source = source;
    this.line = line;
    this.#text = text;
  }

  /** The line or record as it was read, if it could be decoded. */
  get text(): string | undefined {
    return this.#text;
  }
}
