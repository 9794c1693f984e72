import { randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { copyFile, link, mkdir, open, realpath, rename, rm, stat, unlink, utimes } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { ConfigurationError } from '@sluice/core';
import { textOf, type AdapterHost } from '@sluice/core/adapter';
import { TEMPORARY_SUFFIX } from './headers.js';

const LINKS_UNSUPPORTED = ['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EMLINK'];
/** Short enough that, with its suffixes, a name of any characters stays within 255 bytes. */
const TEMPORARY_STEM_LENGTH = 64;

export function hasCode(error: unknown, ...codes: readonly string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '');
}

/** For `catch`: a file that is not there gives `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
  throw error;
}

/** Whether a path is a directory itself, or lies anywhere beneath it. */
export function isWithin(directory: string, path: string): boolean {
  const way = relative(directory, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

export async function isSameFile(a: string, b: string): Promise<boolean> {
  const [first, second] = await Promise.all([a, b].map((path) => realpath(path).catch(ifMissing)));
  return first !== undefined && first === second;
}

/** Makes sure of a directory as a step opens, so that a wrong one fails the start. */
export async function requireDirectory(host: AdapterHost, directory: string, create: boolean): Promise<void> {
  try {
    if (create) await mkdir(directory, { recursive: true });
    else if (!(await stat(directory)).isDirectory()) throw new Error('it is not a directory');
  } catch (error) {
    const reason = hasCode(error, 'EEXIST') ? 'it is not a directory' : textOf(error);
    throw new ConfigurationError([`'${host.id}' cannot use the directory ${directory}: ${reason}.`]);
  }
}

/** A name beside the file's that no other writer has. */
export function temporaryPathFor(path: string, suffix = TEMPORARY_SUFFIX): string {
  return join(
    dirname(path),
    `${basename(path).slice(0, TEMPORARY_STEM_LENGTH)}.${randomBytes(4).toString('hex')}${suffix}`,
  );
}

/** Makes a file's content, or a directory's list of names, survive a power cut. */
export async function syncToDisk(path: string): Promise<void> {
  // Windows, and some network file systems, cannot do this for a directory.
  const unsupported = (error: unknown): undefined => {
    if (!hasCode(error, 'EISDIR', 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP')) throw error;
  };
  const handle = await open(path, 'r').catch(unsupported);
  await handle
    ?.sync()
    .catch(unsupported)
    .finally(() => handle.close());
}

/** Moves a file unless the new name is taken, and says whether it did. `rename` alone would overwrite. */
export async function moveIfAbsent(from: string, to: string): Promise<boolean> {
  try {
    await linkOrReserve(from, to);
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return false;
    if (!hasCode(error, 'EXDEV')) throw error;
    if (!(await copyIfAbsent(from, to))) return false;
    await unlink(from);
  }
  return true;
}

async function linkOrReserve(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (!hasCode(error, ...LINKS_UNSUPPORTED)) throw error;
    await (await open(to, 'wx')).close();
    return rename(from, to).catch((failure) => unlink(to).then(() => Promise.reject(failure)));
  }
  // With both names left, each later try would add one more copy.
  await unlink(from)
    .catch(ifMissing)
    .catch((failure) => unlink(to).then(() => Promise.reject(failure)));
}

async function copyIfAbsent(from: string, to: string): Promise<boolean> {
  const temporary = temporaryPathFor(to);
  try {
    const { atime, mtime } = await stat(from);
    await copyFile(from, temporary, constants.COPYFILE_EXCL);
    await utimes(temporary, atime, mtime);
    await syncToDisk(temporary);
    const moved = await moveIfAbsent(temporary, to);
    await syncToDisk(dirname(to));
    return moved;
  } finally {
    await rm(temporary, { force: true });
  }
}
