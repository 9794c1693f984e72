// Installs the workspace unless it already matches the lockfile. Plain JavaScript, as it runs before any tool exists.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

const PNPM = 'pnpm@10.34.10';
const root = new URL('..', import.meta.url);
const stamp = new URL('node_modules/.installed-lockfile', root);
const lockfile = readFileSync(new URL('pnpm-lock.yaml', root), 'utf8');

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== lockfile) {
  const { status } = spawnSync('npx', ['--yes', PNPM, 'install', '--frozen-lockfile'], {
    cwd: root,
    // Standard input and output belong to the command that follows. CI keeps pnpm from asking questions.
    stdio: ['ignore', 2, 2],
    env: { ...process.env, CI: 'true' },
    shell: process.platform === 'win32',
  });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, lockfile);
}
