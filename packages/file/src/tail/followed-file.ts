import { open, stat, type FileHandle } from 'node:fs/promises';
import { permanent } from '@sluice/core/adapter';
import { ifMissing } from '../file-system.js';

const READ_SIZE = 2 ** 16;
const WITNESS_SIZE = 64;

/** An open file, and how far it has been read. */
export class FollowedFile {
  private position = 0;
  /** The last bytes that were read. If they are no longer there, the file was truncated, even if it has grown back. */
  private witness: Buffer = Buffer.alloc(0);
  /** The byte-order mark, for a reader that begins further on. */
  private mark: Buffer | undefined;
  /** A writer that keeps its offset through a truncation, as `>` in a shell does, leaves zeros before its next line. */
  private isInHole = false;

  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
  ) {}

  static async open(path: string): Promise<FollowedFile | undefined> {
    if ((await stat(path).catch(ifMissing))?.isFile() === false) throw permanent(new Error(`${path} is not a file`));
    const handle = await open(path, 'r').catch(ifMissing);
    return handle && new FollowedFile(path, handle);
  }

  /** Goes to just after the last complete line. */
  async skipToEnd(): Promise<void> {
    const { size } = await this.handle.stat();
    const start = await this.readAt(0, 2);
    const order = start.toString('hex');
    const endings = [0x0a, 0x0d].map((code) => Buffer.from(order === 'fffe' ? [code, 0] : [code]));
    for (let end = size; end > 0 && this.position === 0; end -= READ_SIZE) {
      const from = Math.max(0, end - READ_SIZE);
      const bytes = await this.readAt(from, end - from);
      const ending = endings.find((each) => bytes.includes(each));
      if (ending !== undefined) this.position = from + bytes.lastIndexOf(ending) + ending.length;
    }
    if (this.position > 0 && (order === 'fffe' || order === 'feff')) this.mark = start;
    const length = Math.min(this.position, WITNESS_SIZE);
    this.witness = await this.readAt(this.position - length, length);
  }

  /** Gives the next bytes, which may be none. If the file was truncated, it gives `undefined` and starts again. */
  async read(): Promise<Buffer | undefined> {
    const { mark } = this;
    this.mark = undefined;
    if (mark !== undefined) return mark;
    for (;;) {
      const isFirst = this.position === 0;
      const bytes = await this.readOn();
      if (bytes === undefined) return undefined;
      if (isFirst) this.isInHole = bytes[0] === 0 && bytes[1] === 0;
      if (!this.isInHole || bytes.length === 0) return bytes;
      const start = bytes.findIndex((byte) => byte !== 0);
      this.isInHole = start < 0;
      if (start >= 0) return bytes.subarray(start);
    }
  }

  /** Whether another file has its name, and has been written to. Until then the writer may still be using this one. */
  async isReplaced(): Promise<boolean> {
    const own = await this.handle.stat({ bigint: true });
    const named = await stat(this.path, { bigint: true }).catch(ifMissing);
    return named !== undefined && named.size > 0 && (named.ino !== own.ino || named.dev !== own.dev);
  }

  close(): Promise<void> {
    return this.handle.close();
  }

  private async readOn(): Promise<Buffer | undefined> {
    const { witness } = this;
    const bytes = await this.readAt(this.position - witness.length, READ_SIZE);
    if (!bytes.subarray(0, witness.length).equals(witness)) {
      this.position = 0;
      this.witness = Buffer.alloc(0);
      return undefined;
    }
    this.position += bytes.length - witness.length;
    this.witness = Buffer.from(bytes.subarray(-WITNESS_SIZE));
    return bytes.subarray(witness.length);
  }

  private async readAt(position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(length), 0, length, position);
    return buffer.subarray(0, bytesRead);
  }
}
