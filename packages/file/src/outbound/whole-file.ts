import { lstat, open, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { permanent } from '@sluice/core/adapter';
import { ifMissing, moveIfAbsent, syncToDisk, temporaryPathFor } from '../file-system.js';
import type { Content } from './content.js';
import type { OutboundSettings } from './settings.js';

/** Writes under a temporary name and then renames, so that no reader sees part of a file. It says whether it wrote. */
export async function writeWhole(path: string, content: Content, settings: OutboundSettings): Promise<boolean> {
  const { fileExistsMode: mode = 'REPLACE', preserveTimestamp = mode === 'REPLACE_IF_MODIFIED' } = settings;
  const { chmod, fsync = true } = settings;
  const { body, preamble, copyOf } = content;
  const mayReplace = mode === 'REPLACE' || mode === 'REPLACE_IF_MODIFIED';
  const decline = (): false => {
    if (mode !== 'FAIL') return false;
    throw permanent(new Error(`${path} is already there, and the fileExistsMode is FAIL`));
  };

  const original = copyOf === undefined ? undefined : await stat(copyOf);
  const existing = mode === 'REPLACE' ? undefined : await lstat(path).catch(ifMissing);
  if (existing && (!mayReplace || (original && Math.abs(original.mtimeMs - existing.mtimeMs) < 1))) return decline();

  const temporary = temporaryPathFor(path, settings.temporaryFileSuffix);
  const handle = await open(temporary, 'wx', chmod);
  try {
    try {
      await writeFile(handle, typeof body === 'function' ? body() : [preamble, body]);
      if (chmod !== undefined) await handle.chmod(chmod);
      if (original && preserveTimestamp) await handle.utimes(original.atimeMs / 1000, original.mtimeMs / 1000);
      if (fsync) await handle.sync();
    } finally {
      await handle.close();
    }
    if (mayReplace) await rename(temporary, path);
    else if (!(await moveIfAbsent(temporary, path))) return decline();
  } finally {
    await rm(temporary, { force: true });
  }
  if (fsync) await syncToDisk(dirname(path));
  return true;
}
