import { rm } from 'node:fs/promises';
import type { MessageFunction, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, HandlerSpec, type AdapterHost, type MessageHandler, type MessageOrigin } from '@sluice/core/adapter';
import { TextCodec } from '@sluice/stream';
import { isSameFile, requireDirectory } from '../file-system.js';
import { Appender, DEFAULT_BATCH_SIZE } from './appender.js';
import { ContentMaker, type Content } from './content.js';
import { FileExistsMode, type OutboundSettings } from './settings.js';
import { Targets, type Write } from './target.js';
import { writeWhole } from './whole-file.js';

/** The base of the steps that write files: text, bytes and streams as they are, a file as a copy, the rest as JSON. */
abstract class FileWritingSpec<P, Out> extends HandlerSpec<P, Out, OutboundSettings> {
  /** The file's path within the directory. The default is the `file_name` header, else `<id>.msg`. */
  fileName(fileName: ValueOrFunction<P, string>): this {
    return this.with({ fileName: typeof fileName === 'function' ? fileName : check.text('fileName', fileName) });
  }

  /** What to do when the file is already there. The default is `'REPLACE'`. */
  fileExistsMode(mode: FileExistsMode): this {
    if (Object.hasOwn(FileExistsMode, mode)) return this.with({ fileExistsMode: mode });
    throw new RangeError(`fileExistsMode must be one of ${Object.keys(FileExistsMode).join(', ')}.`);
  }

  /** Whether a missing directory is made, as it is by default, or is a failure. */
  autoCreateDirectory(autoCreateDirectory = true): this {
    return this.with({ autoCreateDirectory });
  }

  /** What a file's name ends with until it is complete. The default is `.writing`, which inbound adapters pass over. */
  temporaryFileSuffix(suffix: string): this {
    if (/[/\\]/.test(check.text('temporaryFileSuffix', suffix)))
      throw new RangeError('temporaryFileSuffix must hold no slash.');
    return this.with({ temporaryFileSuffix: suffix });
  }

  /** Ends each payload with a line feed. Rows from `Files.toCsv()` always get one. */
  appendNewLine(appendNewLine = true): this {
    return this.with({ appendNewLine });
  }

  /** The encoding of text. The default is UTF-8. */
  charset(charset: string): this {
    return this.with({ charset: TextCodec.charset(charset) });
  }

  /** Begins each text file with a byte-order mark, without which Excel misreads UTF-8. */
  byteOrderMark(byteOrderMark = true): this {
    return this.with({ byteOrderMark });
  }

  /** Makes the text or bytes of each message. */
  serializer(serialize: MessageFunction<P, string | Uint8Array>): this {
    return this.with({ serializer: check.callback('serializer', serialize) });
  }

  /** Takes each payload as the path of a file to copy. A path from an inbound adapter is known for one without this. */
  payloadIsPath(payloadIsPath = true): this {
    return this.with({ payloadIsPath });
  }

  /** Gives a copy its original's modification time. `'REPLACE_IF_MODIFIED'` does so by default. */
  preserveTimestamp(preserveTimestamp = true): this {
    return this.with({ preserveTimestamp });
  }

  /** Deletes a file once it has been copied, unless it changed meanwhile. For any other payload, use the inbound adapter's `deleteFiles()`. */
  deleteSourceFiles(deleteSourceFiles = true): this {
    return this.with({ deleteSourceFiles });
  }

  /** The permissions of new files, such as `0o640`. */
  chmod(mode: number): this {
    if (check.count('chmod', mode, 0) > 0o7777) throw new RangeError('chmod must be a mode such as 0o640.');
    return this.with({ chmod: mode });
  }

  /** With `false`, a write does not wait for the disk. It then survives a crash of the process, but not a power cut. */
  fsync(fsync = true): this {
    return this.with({ fsync });
  }

  /** The most appends in one write. The default is 512. */
  batchSize(size: number): this {
    return this.with({ batchSize: check.count('batchSize', size) });
  }

  /** How long an append waits for others. By default a batch is what came during the last write. */
  linger(milliseconds: number): this {
    return this.with({ linger: check.duration('linger', milliseconds) });
  }

  protected get appends(): boolean {
    return this.settings.fileExistsMode?.startsWith('APPEND') ?? false;
  }

  /** Gives a function that writes a message and resolves to its file's path. */
  protected async openWriter(host: AdapterHost): Promise<FileWriter> {
    const { settings } = this;
    if (typeof settings.directory === 'string')
      await requireDirectory(host, settings.directory, settings.autoCreateDirectory ?? true);
    const contents = new ContentMaker(settings);
    const targets = new Targets(settings);
    const appender = this.appends ? new Appender(settings, targets, host) : undefined;

    const deleteSource = async ({ copyOf, isOriginalUnchanged }: Content, path: string): Promise<string> => {
      if (copyOf !== undefined && !(await isSameFile(copyOf, path)) && (await isOriginalUnchanged?.()))
        await rm(copyOf, { force: true });
      return path;
    };
    const writeOne = async (write: Write): Promise<string> => {
      const target = await targets.of(write);
      await targets.prepare(target);
      const wrote = await writeWhole(target.path, write.content, settings);
      return wrote && settings.deleteSourceFiles ? deleteSource(write.content, target.path) : target.path;
    };
    const appendOne = (appender: Appender, write: Write, origin: Pick<MessageOrigin, 'tracked'>): Promise<string> => {
      const appended = appender.append(write, origin);
      return settings.deleteSourceFiles ? appended.then((path) => deleteSource(write.content, path)) : appended;
    };
    return (payload, headers, origin) => {
      const write = { payload, headers, content: contents.of(payload, headers) };
      const written = appender === undefined ? writeOne(write) : appendOne(appender, write, origin);
      return write.content.discard ? written.finally(write.content.discard) : written;
    };
  }
}

type FileWriter = (
  payload: unknown,
  headers: MessageHeaders,
  origin: Pick<MessageOrigin, 'tracked'>,
) => Promise<string>;

/** Writes each message to a file, and ends the flow. */
export class FileOutboundSpec<P = unknown> extends FileWritingSpec<P, void> {
  readonly type = 'file:outbound';

  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const write = await this.openWriter(host);
    return {
      handle: (payload, headers, origin) => write(payload, headers, origin).then(() => undefined),
      // One batch gathers while another is written.
      ...(this.appends && { pipeline: 2 * (this.settings.batchSize ?? DEFAULT_BATCH_SIZE) }),
    };
  }
}

/** Writes each message to a file, and sends on that file's absolute path. */
export class FileOutboundGatewaySpec<P = unknown> extends FileWritingSpec<P, string> {
  readonly type = 'file:outboundGateway';

  async open(host: AdapterHost): Promise<MessageHandler<P, string>> {
    const write = await this.openWriter(host);
    return { handle: (payload, headers) => write(payload, headers, { tracked: false }) };
  }
}
