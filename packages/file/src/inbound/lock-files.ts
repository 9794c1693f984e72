import { createHash } from 'node:crypto';
import { mkdir, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Locks } from '@sluice/core/adapter';
import { hasCode, ifMissing } from '../file-system.js';

export const LOCK_DIRECTORY = '.sluice-locks-v1';

/**
 * Locks as empty files named `<hash of the key>.<token>`, whose modification time is the last renewal. A lapsed lock
 * is taken over by creating the next number, which only one process can do. Deleting it first would let two in.
 */
export class LockFiles implements Locks {
  constructor(
    private readonly directory: string,
    readonly leaseTime: number,
  ) {}

  async tryAcquire(key: string): Promise<number | undefined> {
    await mkdir(this.directory, { recursive: true });
    for (let token = 1; ; token++) {
      try {
        await writeFile(this.pathOf(key, token), '', { flag: 'wx' });
        return token;
      } catch (error) {
        if (!hasCode(error, 'EEXIST')) throw error;
      }
      const held = await stat(this.pathOf(key, token)).catch(ifMissing);
      if (held === undefined || Date.now() - held.mtimeMs < this.leaseTime) return undefined;
    }
  }

  async renew(key: string, token: number): Promise<boolean> {
    if (await stat(this.pathOf(key, token + 1)).catch(ifMissing)) return false;
    const now = new Date();
    return (await utimes(this.pathOf(key, token), now, now).then(() => true, ifMissing)) ?? false;
  }

  async release(key: string, token: number): Promise<boolean> {
    if (!(await this.renew(key, token))) return false;
    for (let each = 1; each <= token; each++) await rm(this.pathOf(key, each), { force: true });
    return true;
  }

  private pathOf(key: string, token: number): string {
    return join(this.directory, `${createHash('sha256').update(key).digest('hex').slice(0, 32)}.${token}`);
  }
}
