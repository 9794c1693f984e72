import { stat } from 'node:fs/promises';
import { check, HandlerSpec, withHeaders, type MessageHandler } from '@sluice/core/adapter';
import { ContentError, TextCodec } from '@sluice/stream';
import { inputOf, type FileInput, type OpenableInput } from './input.js';

interface Settings {
  readonly maxSize?: number;
  readonly charset?: string;
}

const DEFAULT_MAX_SIZE = 64 * 2 ** 20;

/** The base of the transformers that read a whole file into memory. */
abstract class WholeFileSpec<Out> extends HandlerSpec<FileInput, Out, Settings> {
  /** A file of more bytes than this is refused. The default is 64 MiB. */
  maxSize(bytes: number): this {
    return this.with({ maxSize: check.count('maxSize', bytes) });
  }

  open(): MessageHandler<FileInput, Out> {
    return {
      handle: async (payload, headers) => {
        const input = inputOf(payload, headers);
        const bytes = await readAll(input, this.settings.maxSize ?? DEFAULT_MAX_SIZE);
        return withHeaders(this.convert(bytes, input.source), input.headers ?? {});
      },
    };
  }

  protected abstract convert(bytes: Buffer, source: string): Out;
}

/** Replaces a file's path with its bytes. */
export class FileToBytesSpec extends WholeFileSpec<Buffer> {
  readonly type = 'file:toBytes';

  protected convert(bytes: Buffer): Buffer {
    return bytes;
  }
}

/** Replaces a file's path with its text. */
export class FileToStringSpec extends WholeFileSpec<string> {
  readonly type = 'file:toString';

  /** The file's encoding. By default it is detected: UTF-8, UTF-16 or Windows-1252. */
  charset(charset: string): this {
    return this.with({ charset: TextCodec.charset(charset) });
  }

  protected convert(bytes: Buffer, source: string): string {
    return TextCodec.decode(bytes, { source, charset: this.settings.charset });
  }
}

async function readAll({ source, path, open }: OpenableInput, maxSize: number): Promise<Buffer> {
  const checkSize = (size: number): void => {
    if (size > maxSize)
      throw new ContentError(`it is larger than the maxSize of ${maxSize} bytes. Raise that, or use a splitter.`, {
        source,
      });
  };
  if (path !== undefined) checkSize((await stat(path)).size);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of open()) {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    checkSize((size += bytes.length));
    chunks.push(bytes);
  }
  return Buffer.concat(chunks);
}
