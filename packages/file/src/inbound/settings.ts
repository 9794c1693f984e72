import type { Stats } from 'node:fs';
import type { Awaitable, LockRegistry, MetadataStore } from '@sluice/core';

/** Says whether to take a file, given its absolute path. One that is refused is offered again at the next scan. */
export type FileFilter = (path: string, stats: Stats) => Awaitable<boolean>;

/** Orders files by their absolute paths or their stats. The lesser goes first. */
export type FileComparator = (a: string, b: string, aStats: Stats, bStats: Stats) => number;

/** Lists the files to consider, by paths that are absolute or relative to the directory. */
export type DirectoryScanner = (directory: string) => Awaitable<Iterable<string> | AsyncIterable<string>>;

/** A change that a watch service acts on. */
export type WatchEventType = 'CREATE' | 'MODIFY' | 'DELETE';

/** The directories are absolute. */
export interface InboundSettings {
  readonly directory: string;
  readonly autoCreateDirectory?: boolean;
  readonly nameFilters: readonly ((name: string) => boolean)[];
  readonly filters: readonly FileFilter[];
  readonly ignoreHidden?: boolean;
  readonly minimumAge?: number;
  readonly quietPeriod?: number;
  readonly markerSuffix?: string;
  readonly preventDuplicates?: boolean;
  readonly metadataStore?: MetadataStore;
  readonly locker?: LockRegistry;
  readonly comparator?: FileComparator | undefined;
  readonly queueCapacity?: number;
  readonly scanEachPoll?: boolean;
  readonly scanner?: DirectoryScanner;
  readonly recursive?: boolean;
  readonly useWatchService?: boolean;
  readonly watchEvents?: readonly WatchEventType[];
  readonly watchMaxDepth?: number;
  readonly watchDirPredicate?: (path: string) => boolean;
  readonly moveTo?: string | undefined;
  readonly moveFailedTo?: string | undefined;
  readonly deleteFiles?: boolean;
}
