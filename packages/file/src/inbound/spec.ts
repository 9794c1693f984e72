import { realpath } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { types } from 'node:util';
import { ConfigurationError, type LockRegistry, type MetadataStore } from '@sluice/core';
import { check, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import picomatch from 'picomatch';
import { isWithin, requireDirectory } from '../file-system.js';
import { DirectorySource } from './directory-source.js';
import { LOCK_DIRECTORY, LockFiles } from './lock-files.js';
import type { DirectoryScanner, FileComparator, FileFilter, InboundSettings, WatchEventType } from './settings.js';

const WATCH_EVENTS: readonly WatchEventType[] = ['CREATE', 'MODIFY', 'DELETE'];

/** A source that gives the absolute path of each file in a directory. A file must pass every filter that is set. */
export class FileInboundSpec extends InboundSpec<string, InboundSettings> {
  readonly type = 'file:inbound';

  /** Takes the files whose name matches any of these globs, such as `'*.{csv,tsv}'`, in any letter case. */
  patternFilter(pattern: string, ...others: readonly string[]): this {
    const globs = [pattern, ...others].map((each) => check.text('patternFilter', each).normalize());
    if (globs.some((glob) => glob.includes('/')))
      throw new RangeError("patternFilter tests a file's name, which has no '/'. Use recursive() and filter().");
    const matches = picomatch(globs.map(withPlainParentheses), { dot: true, nocase: true });
    return this.named((name) => matches(name.normalize()));
  }

  /** Takes the files whose name a `RegExp` finds a match in. A string must match the whole name. */
  regexFilter(regex: RegExp | string): this {
    const pattern = types.isRegExp(regex) ? regex : new RegExp(`^(?:${check.text('regexFilter', regex)})$`);
    return this.named((name) => name.search(pattern) >= 0);
  }

  /** Takes the files that a function accepts. Filters run in order, and each sees only what those before it accepted. */
  filter(...filters: readonly FileFilter[]): this {
    return this.with({ filters: [...this.settings.filters, ...filters.map((each) => check.callback('filter', each))] });
  }

  /** Whether names that begin with a dot are passed over, as they are by default. */
  ignoreHidden(ignoreHidden = true): this {
    return this.with({ ignoreHidden });
  }

  /** Takes a file only when it was last modified at least this long ago. */
  minimumAge(milliseconds: number): this {
    return this.with({ minimumAge: check.duration('minimumAge', milliseconds) });
  }

  /** How long a file must be seen not to change: a second, or `minimumAge` if that is less, or 0 after a new marker. */
  quietPeriod(milliseconds: number): this {
    return this.with({ quietPeriod: check.duration('quietPeriod', milliseconds) });
  }

  /** Takes `a.csv` only when `a.csv.complete` is there too. The marker is deleted when its file is moved or deleted. */
  markerFile(suffix = '.complete'): this {
    return this.with({ markerSuffix: check.text('markerFile', suffix) });
  }

  /** With `false`, a file that stays in the directory is taken again at each poll, and not only when it has changed. */
  preventDuplicates(preventDuplicates = true): this {
    return this.with({ preventDuplicates });
  }

  /** Remembers the finished files in a store, so that a restart or another process does not take them again. */
  metadataStore(store: MetadataStore): this {
    check.callback('metadataStore needs a MetadataStore: its openMetadata', store?.openMetadata);
    return this.with({ metadataStore: store });
  }

  /** Locks each file in a registry while it is processed, so that several processes can share the directory. */
  locker(registry: LockRegistry): this {
    check.callback('locker needs a LockRegistry: its openLocks', registry?.openLocks);
    return this.with({ locker: registry });
  }

  /** As `locker`, with lock files in the directory itself. A dead process's locks lapse after `leaseTime`. */
  nioLocker(leaseTime = 30_000): this {
    check.count('leaseTime', leaseTime);
    const directory = join(this.settings.directory, LOCK_DIRECTORY);
    // Its data is named by the directory and not by the step, so the step needs no id.
    return this.with({ locker: { durable: false, openLocks: () => new LockFiles(directory, leaseTime) } });
  }

  /** The order in which the files of one scan are taken. The default is by path. */
  comparator(comparator: FileComparator): this {
    return this.with({ comparator: check.callback('comparator', comparator) });
  }

  /** A scan pauses when this many files are queued, and goes on from there. Only those are ordered among themselves. */
  queueCapacity(capacity: number): this {
    return this.with({ queueCapacity: check.count('queueCapacity', capacity) });
  }

  /** Scans at each poll, and not only when the queue is empty, so that a new file can overtake the queue. */
  scanEachPoll(scanEachPoll = true): this {
    return this.with({ scanEachPoll });
  }

  /** Lists the files with a function. The filters still apply. */
  scanner(scanner: DirectoryScanner): this {
    return this.with({ scanner: check.callback('scanner', scanner) });
  }

  /** Also scans the directories beneath. A watch service does so by default. */
  recursive(recursive = true): this {
    return this.with({ recursive });
  }

  /** Whether a missing directory is made, as it is by default, or fails the start. */
  autoCreateDirectory(autoCreateDirectory = true): this {
    return this.with({ autoCreateDirectory });
  }

  /** Has the operating system report changes, in place of scanning. */
  useWatchService(useWatchService = true): this {
    return this.with({ useWatchService });
  }

  /** Which changes make a watch service offer a file. The default is all. A deleted file is always forgotten. */
  watchEvents(...watchEvents: readonly WatchEventType[]): this {
    if (watchEvents.length > 0 && watchEvents.every((event) => WATCH_EVENTS.includes(event)))
      return this.with({ watchEvents });
    throw new RangeError(`watchEvents takes one or more of ${WATCH_EVENTS.join(', ')}.`);
  }

  /** How deep a watch service or a recursive scan goes. At 1 it sees only the directory's own files. */
  watchMaxDepth(depth: number): this {
    return this.with({ watchMaxDepth: check.count('watchMaxDepth', depth) });
  }

  /** Which of the directories beneath a watch service or a recursive scan enters. */
  watchDirPredicate(predicate: (path: string) => boolean): this {
    return this.with({ watchDirPredicate: check.callback('watchDirPredicate', predicate) });
  }

  /** Moves each file here once its message has settled. If its name is taken, it gets another. */
  moveTo(directory: string): this {
    return this.with({ moveTo: this.elsewhere('moveTo', directory) });
  }

  /** Moves a file here when it has failed for good. By default it stays, and is not taken again until it changes. */
  moveFailedTo(directory: string): this {
    return this.with({ moveFailedTo: this.elsewhere('moveFailedTo', directory) });
  }

  /** Deletes each file once its message has settled. */
  deleteFiles(deleteFiles = true): this {
    return this.with({ deleteFiles });
  }

  async open(host: SourceHost<string>): Promise<MessageSource<string>> {
    const { settings } = this;
    const conflicts = conflictsIn(settings).map((conflict) => `'${host.id}' ${conflict}`);
    if (conflicts.length > 0) throw new ConfigurationError(conflicts);
    await requireDirectory(host, settings.directory, settings.autoCreateDirectory ?? true);
    const moveTo = await openDestination(host, settings.directory, settings.moveTo);
    const moveFailedTo = await openDestination(host, settings.directory, settings.moveFailedTo);
    const { metadataStore, locker } = settings;
    if (metadataStore?.durable || locker?.durable) host.requireId();
    const scope = { namespace: host.id, host };
    return new DirectorySource(
      { ...settings, moveTo, moveFailedTo },
      host,
      await metadataStore?.openMetadata(scope),
      await locker?.openLocks(scope),
    );
  }

  private named(test: (name: string) => boolean): this {
    return this.with({ nameFilters: [...this.settings.nameFilters, test] });
  }

  private elsewhere(option: string, directory: string): string {
    const path = resolve(check.text(option, directory));
    if (path !== this.settings.directory) return path;
    throw new RangeError(`${option} must not be the directory that is being read.`);
  }
}

/** In `report (*).csv` they are part of the name, and not a group. */
function withPlainParentheses(glob: string): string {
  return /[!@+]\(|\(.*\|.*\)/.test(glob) ? glob : glob.replace(/(?<!\\)[()]/g, '\\$&');
}

/** Spells a destination as a scan would meet it. Behind a link, its files would otherwise be taken again for ever. */
async function openDestination(
  host: SourceHost<string>,
  directory: string,
  destination: string | undefined,
): Promise<string | undefined> {
  if (destination === undefined) return undefined;
  await requireDirectory(host, destination, true);
  const [root, real] = await Promise.all([realpath(directory), realpath(destination)]);
  if (real === root)
    throw new ConfigurationError([`'${host.id}' moves files to ${destination}, which is the directory that it reads.`]);
  return isWithin(root, real) ? join(directory, relative(root, real)) : destination;
}

function conflictsIn(settings: InboundSettings): string[] {
  const { moveTo, deleteFiles, metadataStore, locker, scanner, useWatchService, preventDuplicates } = settings;
  return [
    moveTo && deleteFiles && 'has both moveTo() and deleteFiles(). Choose one.',
    scanner && useWatchService && 'has both a scanner() and useWatchService(). Choose one.',
    metadataStore &&
      preventDuplicates === false &&
      'has both a metadataStore() and preventDuplicates(false). Choose one.',
    locker &&
      !(moveTo || deleteFiles || metadataStore) &&
      'has a locker, but other processes could not tell which files it has finished. Add moveTo(), deleteFiles() or metadataStore().',
  ].filter((conflict) => typeof conflict === 'string');
}
