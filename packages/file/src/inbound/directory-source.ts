import { createHash } from 'node:crypto';
import type { Stats } from 'node:fs';
import { mkdir, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, parse, relative, sep } from 'node:path';
import type { Metadata } from '@sluice/core';
import {
  tryLock,
  type AcquiredLock,
  type Delivery,
  type Locks,
  type MessageSource,
  type SourceHost,
} from '@sluice/core/adapter';
import { ifMissing, isWithin, moveIfAbsent } from '../file-system.js';
import { Backlog, versionOf, type Sighting } from './backlog.js';
import type { InboundSettings } from './settings.js';

/** A file that is this process's to work on. */
interface Claim {
  readonly file: Sighting;
  /** Its path within the directory, the same on every system. */
  readonly key: string;
  readonly lock: AcquiredLock | undefined;
  /** Archives and copiers keep modification times, so another file may come with the same name and version. */
  readonly inode: Pick<Stats, 'ino' | 'birthtimeMs'>;
}

/** Delivers a directory's files, and marks, moves or deletes each when its message has settled. */
export class DirectorySource implements MessageSource<string> {
  readonly redelivers = true;
  readonly pollInterval = 1000;
  private readonly backlog: Backlog;
  private intake = new AbortController();
  /** `context.receive` may ask for several files at once, and they share one scan. */
  private refilling: Promise<void> | undefined;

  constructor(
    private readonly settings: InboundSettings,
    private readonly host: SourceHost<string>,
    private readonly metadata: Metadata | undefined,
    private readonly locks: Locks | undefined,
  ) {
    this.backlog = new Backlog(settings, host);
    host.onClose(() => this.stop());
  }

  async start(): Promise<void> {
    this.intake = new AbortController();
    await this.backlog.discovery.start?.();
  }

  async stop(): Promise<void> {
    this.intake.abort();
    await this.backlog.discovery.stop?.();
  }

  async receive(beginsPoll = true): Promise<Delivery<string> | undefined> {
    const { backlog, settings } = this;
    const { signal } = this.intake;
    // Files that are taken again and again would make one poll last for ever.
    let mayScan = beginsPoll || settings.preventDuplicates !== false;
    if (beginsPoll && settings.scanEachPoll && !backlog.isEmpty) await this.refill(signal);
    while (!signal.aborted) {
      const file = backlog.take();
      if (file === undefined) {
        if (!mayScan && !backlog.isScanning) break;
        mayScan = false;
        await this.refill(signal);
        continue;
      }
      const claim = await this.claim(file);
      if (claim !== undefined) return this.deliveryOf(claim);
    }
    return undefined;
  }

  private refill(signal: AbortSignal): Promise<void> {
    return (this.refilling ??= this.backlog.refill(signal).finally(() => (this.refilling = undefined)));
  }

  /** The checks come after the lock, since another process may have finished the file since it was queued. */
  private async claim(file: Sighting): Promise<Claim | undefined> {
    const { backlog, locks, metadata } = this;
    const key = relative(this.settings.directory, file.path).replaceAll(sep, '/');
    let lock: AcquiredLock | undefined;
    try {
      lock = locks && (await tryLock(this.host, locks, key));
      const stats = locks && !lock ? undefined : await stat(file.path).catch(ifMissing);
      if (stats === undefined || versionOf(stats) !== file.version) backlog.putBack(file);
      else if (metadata && (await metadata.get(key)) === file.version) backlog.finish(file);
      else return { file, key, lock, inode: stats };
    } catch (error) {
      backlog.putBack(file);
      // The store is at fault, most likely, and one report serves for all the files.
      backlog.complain(this.settings.directory, error);
    }
    await lock?.release().catch(() => undefined);
    return undefined;
  }

  private deliveryOf(claim: Claim): Delivery<string> {
    const { file, key, lock } = claim;
    const { moveFailedTo } = this.settings;
    let held = lock;
    const ending = async (end: () => unknown): Promise<void> => {
      try {
        await end();
      } finally {
        // Whatever went wrong, the same file must not come round at every poll.
        if (file.state === 'taken') this.backlog.finish(file);
        // A failed dead letter ends twice, and by then the lock, like a lost one, may be another's.
        const releasing = held?.signal.aborted === false ? held.release() : undefined;
        held = undefined;
        await releasing;
      }
    };
    return {
      payload: file.path,
      id: idOf(claim),
      headers: { file_name: basename(file.path), file_originalFile: file.path, file_relativePath: key },
      ack: () => ending(() => this.succeed(claim)),
      abandon: ({ code }) => ending(() => code === 'STOPPED' && this.backlog.putBack(file)),
      ...(moveFailedTo !== undefined && { deadLetter: () => ending(() => this.remove(claim, moveFailedTo)) }),
    };
  }

  private async succeed(claim: Claim): Promise<void> {
    const { moveTo, deleteFiles, preventDuplicates = true } = this.settings;
    if (moveTo !== undefined || deleteFiles) await this.remove(claim, moveTo);
    else if (preventDuplicates) await this.metadata?.put(claim.key, claim.file.version);
    else this.backlog.putBack(claim.file);
  }

  /** Moves a file to a directory, or with none deletes it. */
  private async remove({ file, key, lock, inode }: Claim, destination: string | undefined): Promise<void> {
    const { directory, markerSuffix } = this.settings;
    const stats = await stat(file.path).catch(ifMissing);
    // What was added while the flow read it has not been processed, and a lost lock's new holder is reading it.
    if (stats !== undefined && (versionOf(stats) !== file.version || stats.ino !== inode.ino || lock?.signal.aborted)) {
      const why = lock?.signal.aborted ? 'its lock was lost' : 'it changed while it was processed';
      this.host.logger.warn({ step: this.host.id, file: file.path }, `A file will be taken again, since ${why}.`);
      return this.backlog.putBack(file);
    }
    if (destination === undefined) await rm(file.path, { force: true });
    else if (stats !== undefined)
      await moveAside(file.path, join(destination, isWithin(directory, file.path) ? key : basename(file.path)));
    if (markerSuffix !== undefined) await rm(file.path + markerSuffix, { force: true });
    file.state = 'done';
    this.backlog.forget(file);
  }
}

/** A deleted file's inode number is soon used again, and then only the time of birth differs. */
function idOf({ file, inode }: Claim): string {
  const identity = [file.path, file.version, inode.ino, inode.birthtimeMs].join('\0');
  return createHash('sha256').update(identity).digest('hex').slice(0, 32);
}

/** A name that is taken gets the time, which finds a free one at once however many namesakes there are. */
async function moveAside(from: string, to: string): Promise<void> {
  await mkdir(dirname(to), { recursive: true });
  const { dir, name, ext } = parse(to);
  const stem = Buffer.byteLength(name) > 200 ? name.slice(0, 64) : name;
  for (let path = to, time = Date.now(); !(await moveIfAbsent(from, path)); time++)
    path = join(dir, `${stem}.${new Date(time).toISOString().replace(/[-:.]/g, '')}${ext}`);
}
