import type { Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { textOf, type SourceHost } from '@sluice/core/adapter';
import { ifMissing } from '../file-system.js';
import { Scanning, Watching, type Discovery } from './discovery.js';
import { Selection } from './selection.js';
import type { InboundSettings } from './settings.js';

/** One version of a file, and how far it has come. */
export interface Sighting {
  readonly path: string;
  readonly version: string;
  /** When this version was first seen, by the context's clock. */
  readonly since: number;
  state: 'seen' | 'queued' | 'taken' | 'done';
  /** The last scan that listed it. */
  scan: number;
  /** Kept only while a comparator needs them. */
  stats?: Stats | undefined;
}

const DEFAULT_QUIET_PERIOD = 1000;
/** How far a file server's clock may be behind ours. A file that is older than that need not be watched for growth. */
const CLOCK_SKEW = 300_000;
const STATS_AT_ONCE = 64;

/** Stored, so it must not change. */
export function versionOf({ size, mtimeMs }: Stats): string {
  return `1:${size}:${Math.round(mtimeMs * 1000)}`;
}

/** Keeps track of a directory's files, and queues those that are ready. */
export class Backlog {
  readonly discovery: Discovery;
  private readonly selection: Selection;
  private readonly quietPeriod: number;
  private readonly capacity: number;
  private readonly known = new Map<string, Sighting>();
  /** The next file is the last. */
  private readonly queue: Sighting[] = [];
  /** The paths whose trouble has been reported, each with the last scan that met it. */
  private readonly troubled = new Map<string, number>();
  /** The files that the scan has found, and that lack only their quiet period. */
  private unproven: Sighting[] = [];
  private cursor: AsyncGenerator<string, void> | undefined;
  private scans = 0;

  constructor(
    private readonly settings: InboundSettings,
    private readonly host: SourceHost<string>,
  ) {
    const { minimumAge = Infinity, quietPeriod, queueCapacity = Infinity } = settings;
    this.quietPeriod = quietPeriod ?? Math.min(minimumAge, DEFAULT_QUIET_PERIOD);
    this.capacity = queueCapacity;
    this.selection = new Selection(settings);
    const scanning = new Scanning(settings, this.selection, (path, error) => this.complain(path, error));
    this.discovery = settings.useWatchService ? new Watching(settings, this.selection, scanning, host) : scanning;
    host.onClose(async () => void (await this.cursor?.return()));
  }

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  /** Whether a scan has paused at the queue's capacity. */
  get isScanning(): boolean {
    return this.cursor !== undefined;
  }

  /** Scans. If that finds only files that may still be growing, it waits, so that a rare poll need not come twice. */
  async refill(signal: AbortSignal): Promise<void> {
    await this.scan(signal);
    if (this.isEmpty && this.unproven.length > 0) {
      const newest = this.unproven.reduce((time, { since }) => Math.max(time, since), -Infinity);
      await this.host.sleep(Math.max(0, newest + this.quietPeriod - this.host.now()), signal);
      const paths = this.unproven.splice(0).map(({ path }) => path);
      await this.examineAll(paths.sort().values(), signal);
    }
    const { comparator } = this.settings;
    this.queue.sort((a, b) => comparator?.(b.path, a.path, b.stats!, a.stats!) || (b.path < a.path ? -1 : 1));
  }

  take(): Sighting | undefined {
    const next = this.queue.pop();
    return next && Object.assign(next, { state: 'taken', stats: undefined });
  }

  /** The file is not wanted again until it changes. */
  finish(file: Sighting): void {
    file.state = 'done';
    // It may have changed meanwhile, while its events were ignored.
    this.discovery.again?.(file.path);
  }

  /** A later scan is to offer the file again. */
  putBack(file: Sighting): void {
    file.state = 'seen';
    this.discovery.again?.(file.path);
  }

  /** The file has gone, and one that takes its name is new. */
  forget(file: Sighting): void {
    this.known.delete(file.path);
    this.discovery.again?.(file.path);
  }

  /** Reports trouble with a path once, and not at each poll for as long as it lasts. */
  complain(path: string, cause: unknown): void {
    if (!this.troubled.has(path)) this.host.report(new Error(`Cannot take ${path}: ${textOf(cause)}`, { cause }));
    this.troubled.set(path, this.scans);
  }

  private async scan(signal: AbortSignal): Promise<void> {
    if (this.cursor === undefined) {
      this.cursor = this.discovery.scan();
      this.unproven = [];
      this.scans++;
    }
    try {
      if (!(await this.examineAll(this.cursor, signal))) return;
      this.prune();
    } catch (error) {
      this.complain(this.settings.directory, error);
    }
    this.cursor = undefined;
  }

  /** Goes on until the queue is full, and says whether the paths ran out first. */
  private async examineAll(paths: AsyncIterator<string> | Iterator<string>, signal: AbortSignal): Promise<boolean> {
    let done = false;
    while (!done && !signal.aborted && this.queue.length < this.capacity) {
      const batch = new Set<string>();
      const size = Math.min(STATS_AT_ONCE, this.capacity - this.queue.length);
      while (!done && batch.size < size) {
        const next = await paths.next();
        if (next.done) done = true;
        else if (this.selection.wantsName(next.value)) batch.add(next.value);
      }
      await Promise.all(Array.from(batch, (path) => this.examine(path)));
    }
    return done;
  }

  private async examine(path: string): Promise<void> {
    const known = this.known.get(path);
    if (known !== undefined) known.scan = this.scans;
    if (known?.state === 'queued' || known?.state === 'taken') return;
    try {
      const stats = await stat(path).catch(ifMissing);
      if (stats === undefined && path.includes('\uFFFD')) throw new Error('its name is not UTF-8. Rename it');
      if (stats?.isFile()) await this.consider(this.sight(path, stats, known), stats);
      else this.known.delete(path);
    } catch (error) {
      this.complain(path, error);
      this.discovery.again?.(path);
    }
  }

  private sight(path: string, stats: Stats, known: Sighting | undefined): Sighting {
    const version = versionOf(stats);
    if (known?.version === version) return known;
    const file: Sighting = { path, version, since: this.host.now(), state: 'seen', scan: this.scans, stats: undefined };
    this.known.set(path, file);
    return file;
  }

  private async consider(file: Sighting, stats: Stats): Promise<void> {
    if (file.state === 'done') return;
    if (await this.selection.wantsNow(file.path, stats)) {
      if (this.isQuiet(file, stats) || (await this.selection.isMarkedComplete(file.path, stats))) {
        this.queue.push(Object.assign(file, { state: 'queued', stats: this.settings.comparator && stats }));
        return;
      }
      this.unproven.push(file);
    }
    this.discovery.again?.(file.path);
  }

  private isQuiet({ since }: Sighting, { mtimeMs, ctimeMs }: Stats): boolean {
    const { quietPeriod } = this;
    return this.host.now() - since >= quietPeriod || Date.now() - Math.max(mtimeMs, ctimeMs) > quietPeriod + CLOCK_SKEW;
  }

  /** Memory follows what is in the directory, and not all that has ever been there. */
  private prune(): void {
    // A file that is in trouble only when it is taken meets that trouble after the scan.
    for (const [path, scan] of this.troubled) if (scan < this.scans - 1) this.troubled.delete(path);
    if (!this.discovery.listsAll) return;
    for (const { path, scan, state } of this.known.values())
      if (scan < this.scans && (state === 'seen' || state === 'done')) this.known.delete(path);
  }
}
