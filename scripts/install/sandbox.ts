// Runs commands in a folder outside the checkout.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../workspace.js';

export const WORK = mkdtempSync(join(tmpdir(), 'sluice-install-'));

// What npm tells a script about its own project would mislead the npm that runs in another. NODE_PATH would let an
// application find packages that it has not installed.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|NODE_PATH$)/i.test(name),
  ),
);

export const tool = (name: string): string => join(ROOT, 'node_modules/.bin', name);

/** Gives a command's standard output. If it fails, the error has all that it printed. */
export function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, timeout: 600_000, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(`In ${cwd}: ${error.message}${stdout}`)) : resolve(stdout),
    );
  });
}

export function newApplication(name: string): string {
  const app = join(WORK, name);
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  return app;
}

export async function install(app: string, ...specs: string[]): Promise<void> {
  await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...specs);
}

export const isInstalled = (app: string, name: string): boolean => existsSync(join(app, 'node_modules', name));
