import { constants, fstatSync, ftruncateSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Batcher, permanent, type AdapterHost, type MessageOrigin } from '@sluice/core/adapter';
import { isSameFile, syncToDisk } from '../file-system.js';
import type { Content } from './content.js';
import type { OutboundSettings } from './settings.js';
import type { Target, Targets, Write } from './target.js';

export const DEFAULT_BATCH_SIZE = 512;
const BATCH_BYTES = 4 * 2 ** 20;
const FILES_AT_ONCE = 8;
/** A link that someone has put in the file's place must not take the data elsewhere. */
const FLAGS = constants.O_RDWR | constants.O_CREAT | constants.O_APPEND | (constants.O_NOFOLLOW ?? 0);

interface Entry {
  readonly content: Content;
  outcome: PromiseSettledResult<string>;
}

/** Appends in batches, in order. No file stays open between batches, so others may move or rotate it. */
export class Appender {
  private readonly batcher: Batcher<Write, string>;

  constructor(
    private readonly settings: OutboundSettings,
    private readonly targets: Targets,
    host: AdapterHost,
  ) {
    this.batcher = new Batcher(host, {
      maxSize: settings.batchSize ?? DEFAULT_BATCH_SIZE,
      maxWeight: BATCH_BYTES,
      weigh: ({ content: { body } }) => (typeof body === 'function' ? BATCH_BYTES : body.length),
      linger: settings.linger ?? 0,
      write: (writes) => this.writeBatch(writes),
    });
  }

  /** Resolves to the file's path once the data is written. */
  append(write: Write, origin: Pick<MessageOrigin, 'tracked'>): Promise<string> {
    return this.batcher.add(write, origin);
  }

  private async writeBatch(writes: readonly Write[]): Promise<PromiseSettledResult<string>[]> {
    const entries: Entry[] = [];
    const files = new Map<string, { target: Target; entries: Entry[] }>();
    for (const write of writes) {
      try {
        const target = await this.targets.of(write);
        const { copyOf } = write.content;
        if (copyOf !== undefined && (await isSameFile(copyOf, target.path)))
          throw permanent(new Error(`${copyOf} cannot be appended to itself`));
        entries.push({ content: write.content, outcome: { status: 'fulfilled', value: target.path } });
        if (!files.has(target.path)) files.set(target.path, { target, entries: [] });
        files.get(target.path)!.entries.push(entries.at(-1)!);
      } catch (reason) {
        entries.push({ content: write.content, outcome: { status: 'rejected', reason } });
      }
    }
    const remaining = files.values();
    const work = async (): Promise<void> => {
      for (const file of remaining)
        await this.appendTo(file.target, file.entries).catch((reason) => file.entries.forEach(failWith(reason)));
    };
    await Promise.all(Array.from({ length: FILES_AT_ONCE }, work));
    return entries.map(({ outcome }) => outcome);
  }

  private async appendTo(target: Target, entries: readonly Entry[]): Promise<void> {
    const { chmod, fileExistsMode, fsync = fileExistsMode === 'APPEND' } = this.settings;
    await this.targets.prepare(target);
    const handle = await open(target.path, FLAGS, chmod);
    try {
      const { size } = await handle.stat();
      if (size === 0 && chmod !== undefined) await handle.chmod(chmod);
      const { preamble, ending } = entries[0]!.content;
      const opening = size === 0 ? preamble : await missingEnding(handle, size, ending);
      const fitting = await withSameColumns(entries, target.path, async (length) =>
        size === 0 ? preamble : readAt(handle, 0, length),
      );
      await writeAll(handle, size, opening, fitting);
      if (fsync) await handle.datasync();
      if (fsync && size === 0) await syncToDisk(dirname(target.path));
    } finally {
      await handle.close();
    }
  }
}

function failWith(reason: unknown): (entry: Entry) => void {
  return (entry) => (entry.outcome = { status: 'rejected', reason });
}

async function readAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** A crash or a full disk may have left half a line, and the next must not be joined to it. */
async function missingEnding(handle: FileHandle, size: number, ending: Buffer): Promise<Buffer> {
  if (ending.length === 0) return ending;
  const last = await readAt(handle, Math.max(0, size - ending.length), ending.length);
  return last.equals(ending) ? Buffer.alloc(0) : ending;
}

/** Fails the rows that would land under another header than their own. */
async function withSameColumns(
  entries: readonly Entry[],
  path: string,
  readStart: (length: number) => Promise<Buffer>,
): Promise<readonly Entry[]> {
  const longest = entries.reduce(
    (most, { content }) => Math.max(most, content.hasColumns ? content.preamble.length : 0),
    0,
  );
  if (longest === 0) return entries;
  // A spreadsheet that has saved the file may have added a byte-order mark and carriage returns.
  const firstLine = (bytes: Buffer): string | undefined =>
    /^(?:\xef\xbb\xbf)?([^\r\n]*)/.exec(bytes.toString('latin1'))?.[1];
  const header = firstLine(await readStart(longest + 3));
  let checked: Buffer | undefined;
  return entries.filter((entry) => {
    const { hasColumns, preamble } = entry.content;
    if (!hasColumns || preamble === checked) return true;
    if (firstLine(preamble) === header) return Boolean((checked = preamble));
    failWith(
      permanent(new Error(`The header of ${path} names other columns than this row has. Fix them with columns()`)),
    )(entry);
    return false;
  });
}

/** Bytes that are at hand go in one system call, which other appenders to a local file cannot cut into. */
async function writeAll(handle: FileHandle, size: number, opening: Buffer, entries: readonly Entry[]): Promise<void> {
  const pending: Uint8Array[] = [opening];
  let end = size;
  const flush = async (): Promise<void> => {
    const [bytes, start] = [Buffer.concat(pending.splice(0)), end];
    while (end < start + bytes.length) end += (await handle.write(bytes, end - start)).bytesWritten;
  };
  try {
    for (const { body } of entries.map(({ content }) => content)) {
      if (typeof body !== 'function') pending.push(body);
      else
        for await (const chunk of body()) {
          pending.push(chunk);
          await flush();
        }
    }
    await flush();
  } catch (error) {
    if (end > size) takeBack(handle, size, end);
    throw error;
  }
}

/** Half a row may pass for a whole one, so it is cut off, unless another writer has added to the file meanwhile. */
function takeBack({ fd }: FileHandle, start: number, end: number): void {
  try {
    // Synchronous, so that no write of this process begins between the two.
    if (fstatSync(fd).size === end) ftruncateSync(fd, start);
  } catch {
    // The write's own failure is the one to report.
  }
}
