import { check, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { TextCodec } from '@sluice/stream';
import { Tailer, type TailSettings } from './tailer.js';

/** A source that gives each line that is added to a file, through rotation and truncation, as `tail -F` does. */
export class FileTailSpec extends InboundSpec<string, TailSettings> {
  readonly type = 'file:tail';

  /** With `false`, it begins with the lines that are already there. */
  end(end = true): this {
    return this.with({ end });
  }

  /** How often it looks for new lines. The default is 250 ms. */
  delay(milliseconds: number): this {
    return this.with({ delay: check.duration('delay', milliseconds) });
  }

  /** How often it looks for a file that is not there. The default is the `delay`. */
  fileDelay(milliseconds: number): this {
    return this.with({ fileDelay: check.duration('fileDelay', milliseconds) });
  }

  /** The file's encoding. By default it is detected: UTF-8, UTF-16 or Windows-1252. */
  charset(charset: string): this {
    return this.with({ charset: TextCodec.charset(charset) });
  }

  /** A line of more bytes than this is a failure. The default is 8 MiB. */
  maxLineLength(bytes: number): this {
    return this.with({ maxLineLength: check.count('maxLineLength', bytes) });
  }

  open(host: SourceHost<string>): MessageSource<string> {
    return new Tailer(this.settings, host);
  }
}
