import { mkdir, opendir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Awaitable } from '@sluice/core';
import type { SourceHost } from '@sluice/core/adapter';
import type { FSWatcher } from 'chokidar';
import { hasCode } from '../file-system.js';
import type { Selection } from './selection.js';
import type { InboundSettings } from './settings.js';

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

export class Watching implements Discovery {
  readonly listsAll = false;
  private changed = new Set<string>();
  private watcher: FSWatcher | undefined;

  constructor(
    private readonly settings: InboundSettings,
    private readonly selection: Selection,
    private readonly host: SourceHost<string>,
  ) {}

  async start(): Promise<void> {
    const { directory, markerSuffix, watchEvents = ['CREATE', 'MODIFY'] } = this.settings;
    const { watch } = await import('chokidar');
    const watcher = (this.watcher = watch(directory, {
      atomic: false,
      followSymlinks: false,
      ignored: (path, stats) =>
        stats?.isDirectory() === true && resolve(path) !== directory && !this.selection.enters(resolve(path)),
    }));
    let ready = false;
    const notice = (path: string): void => {
      const isMarker = markerSuffix !== undefined && path.endsWith(markerSuffix);
      if (!isMarker && !this.selection.wantsName(path)) return;
      if (!isMarker) this.again(resolve(path));
      if (ready) this.host.wake();
    };
    watcher.on('add', (path) => (!ready || watchEvents.includes('CREATE')) && notice(path));
    watcher.on('change', (path) => watchEvents.includes('MODIFY') && notice(path));
    watcher.on('unlink', notice);
    watcher.on('error', (error) => this.host.report(error));
    await new Promise<void>((resolved) => watcher.once('ready', resolved));
    ready = true;
  }

  async stop(): Promise<void> {
    await this.watcher?.close();
  }

  again(path: string): void {
    this.changed.add(path);
  }

  async *scan(): AsyncGenerator<string, void> {
    const { changed } = this;
    this.changed = new Set();
    yield* [...changed].sort();
  }
}
