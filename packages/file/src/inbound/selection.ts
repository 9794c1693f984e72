import type { Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, relative, sep } from 'node:path';
import { ifMissing } from '../file-system.js';
import { TEMPORARY_SUFFIX } from '../headers.js';
import { LOCK_DIRECTORY } from './lock-files.js';
import type { InboundSettings } from './settings.js';

/** Which files and directories a source wants. */
export class Selection {
  private readonly maxDepth: number;

  constructor(private readonly settings: InboundSettings) {
    const { recursive = settings.useWatchService, watchMaxDepth = Infinity } = settings;
    this.maxDepth = recursive ? watchMaxDepth : 1;
  }

  /** For a directory beneath the source's own. */
  enters(path: string): boolean {
    const { directory, moveTo, moveFailedTo, watchDirPredicate } = this.settings;
    const name = basename(path);
    if (path === moveTo || path === moveFailedTo || name === LOCK_DIRECTORY || this.hides(name)) return false;
    return relative(directory, path).split(sep).length < this.maxDepth && (watchDirPredicate?.(path) ?? true);
  }

  /** The tests whose answer cannot change. */
  wantsName(path: string): boolean {
    const { markerSuffix, nameFilters } = this.settings;
    const name = basename(path);
    if (this.hides(name) || name.endsWith(TEMPORARY_SUFFIX)) return false;
    return !(markerSuffix !== undefined && name.endsWith(markerSuffix)) && nameFilters.every((test) => test(name));
  }

  /** The tests that a file may pass later. */
  async wantsNow(path: string, stats: Stats): Promise<boolean> {
    const { minimumAge, markerSuffix, filters } = this.settings;
    // A file's times are real, whatever the context's clock says.
    if (minimumAge && Date.now() - stats.mtimeMs < minimumAge) return false;
    if (markerSuffix !== undefined && !(await stat(path + markerSuffix).catch(ifMissing))) return false;
    for (const filter of filters) if (!(await filter(path, stats))) return false;
    return true;
  }

  /** Whether its marker can stand in for the quiet period. An older marker may be left from the file's last version. */
  async isMarkedComplete(path: string, stats: Stats): Promise<boolean> {
    const { markerSuffix, quietPeriod } = this.settings;
    if (markerSuffix === undefined || quietPeriod !== undefined) return false;
    const marker = await stat(path + markerSuffix).catch(ifMissing);
    return marker !== undefined && marker.mtimeMs >= stats.mtimeMs;
  }

  /** Office keeps a hidden `~$` file beside each open document. */
  private hides(name: string): boolean {
    return this.settings.ignoreHidden !== false && (name.startsWith('.') || name.startsWith('~$'));
  }
}
