import { mkdir, opendir, realpath } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import type { Awaitable } from '@sluice/core';
import type { SourceHost } from '@sluice/core/adapter';
import type { FSWatcher } from 'chokidar';
import { hasCode } from '../file-system.js';
import type { Selection } from './selection.js';
import type { InboundSettings, WatchEventType } from './settings.js';

/** Finds the paths that are worth a look. */
export interface Discovery {
  /** Whether each scan gives every file, so that one which it leaves out has gone. */
  readonly listsAll: boolean;
  scan(): AsyncGenerator<string, void>;
  /** Makes sure that the next scan gives this path. */
  again?(path: string): void;
  start?(): Awaitable<void>;
  stop?(): Awaitable<void>;
}

export class Scanning implements Discovery {
  readonly listsAll = true;

  constructor(
    private readonly settings: InboundSettings,
    private readonly selection: Selection,
    private readonly onUnreadable: (path: string, error: unknown) => void,
  ) {}

  async *scan(): AsyncGenerator<string, void> {
    const { directory, scanner, autoCreateDirectory = true } = this.settings;
    if (autoCreateDirectory) await mkdir(directory, { recursive: true });
    if (scanner === undefined) yield* this.walk(directory);
    else for await (const path of await scanner(directory)) yield resolve(directory, path);
  }

  /** Links to directories are not followed, so there are no cycles. */
  private async *walk(directory: string): AsyncGenerator<string, void> {
    for await (const entry of await opendir(directory, { bufferSize: 512 })) {
      const path = join(directory, entry.name);
      if (!entry.isDirectory()) yield path;
      else if (this.selection.enters(path)) yield* this.walkBeneath(path);
    }
  }

  private async *walkBeneath(directory: string): AsyncGenerator<string, void> {
    try {
      yield* this.walk(directory);
    } catch (error) {
      if (!hasCode(error, 'ENOENT', 'ENOTDIR')) this.onUnreadable(directory, error);
    }
  }
}

/** A system drops events when its queue overflows, and sends none for a directory that was replaced. */
const FULL_SCAN_INTERVAL = 60_000;

export class Watching implements Discovery {
  readonly listsAll = false;
  private changed = new Set<string>();
  private watcher: FSWatcher | undefined;
  private nextFullScan = -Infinity;

  constructor(
    private readonly settings: InboundSettings,
    private readonly selection: Selection,
    private readonly scanning: Scanning,
    private readonly host: SourceHost<string>,
  ) {}

  async start(): Promise<void> {
    const { directory } = this.settings;
    const { watch } = await import('chokidar');
    // Links are not followed, but the directory itself may be one.
    const root = await realpath(directory);
    const asGiven = (path: string): string => join(directory, relative(root, path));
    const watcher = (this.watcher = watch(root, {
      atomic: false,
      followSymlinks: false,
      ignoreInitial: true,
      ignored: (path, stats) =>
        stats?.isDirectory() === true && asGiven(path) !== directory && !this.selection.enters(asGiven(path)),
    }));
    watcher.on('add', (path) => this.wants('CREATE') && this.notice(asGiven(path)));
    watcher.on('change', (path) => this.wants('MODIFY') && this.notice(asGiven(path)));
    watcher.on('unlink', (path) => this.notice(asGiven(path)));
    watcher.on('error', (error) => this.host.report(error));
    await new Promise<void>((ready) => watcher.once('ready', ready));
    this.nextFullScan = -Infinity;
  }

  async stop(): Promise<void> {
    await this.watcher?.close();
  }

  again(path: string): void {
    this.changed.add(path);
  }

  async *scan(): AsyncGenerator<string, void> {
    if (this.host.now() >= this.nextFullScan) {
      // A scan cannot tell one kind of change from the other.
      const wantsAll = this.wants('CREATE') && this.wants('MODIFY');
      this.nextFullScan = wantsAll ? this.host.now() + FULL_SCAN_INTERVAL : Infinity;
      for await (const path of this.scanning.scan()) this.changed.add(path);
    }
    const { changed } = this;
    this.changed = new Set();
    yield* [...changed].sort();
  }

  private wants(event: WatchEventType): boolean {
    return this.settings.watchEvents?.includes(event) ?? true;
  }

  private notice(path: string): void {
    const { markerSuffix } = this.settings;
    if (this.selection.wantsName(path)) this.again(path);
    else if (markerSuffix === undefined || !path.endsWith(markerSuffix)) return;
    this.host.wake();
  }
}
