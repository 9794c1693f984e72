// Installs the packages as users do, outside the checkout. Usage: check-install.ts [--keep] [manifests|tarballs|git...]
//
// The tarballs hold the last build, and the git install holds the last commit.
import { rmSync } from 'node:fs';
import { checkGitInstall } from './install/git.js';
import { checkManifests } from './install/manifests.js';
import { WORK } from './install/sandbox.js';
import { checkTarballs } from './install/tarballs.js';

const CHECKS: Record<string, () => unknown> = {
  manifests: checkManifests,
  tarballs: checkTarballs,
  git: checkGitInstall,
};

async function check(name: string): Promise<void> {
  try {
    if (!Object.hasOwn(CHECKS, name)) throw new Error(`The checks are ${Object.keys(CHECKS).join(', ')}.`);
    await CHECKS[name]!();
    console.log(`${name}: passed after ${Math.round(process.uptime())} s`);
  } catch (error) {
    console.error(`${name}: FAILED`, error);
    process.exitCode = 1;
  }
}

const names = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
await Promise.all((names.length > 0 ? names : Object.keys(CHECKS)).map(check));
if (process.argv.includes('--keep')) console.log(`The installs are in ${WORK}`);
else rmSync(WORK, { recursive: true, force: true });
