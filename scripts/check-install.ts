// Builds the packages, and installs them as users do, outside the checkout. The git install takes the last commit.
// Usage: check-install.ts [--keep] [manifests|api|tarballs|git...]
import { rmSync } from 'node:fs';
import { checkGitInstall } from './install/git.js';
import { checkManifests } from './install/manifests.js';
import { run, tool, WORK } from './install/sandbox.js';
import { checkTarballs } from './install/tarballs.js';
import { ROOT } from './workspace.js';

const script = (name: string): Promise<string> => run(ROOT, tool('tsx'), `scripts/${name}.ts`);

let building: Promise<unknown> | undefined;
const built = (): Promise<unknown> => (building ??= script('build'));

/** They run side by side. The git install, which is the longest, builds for itself and need not wait. */
const CHECKS: Record<string, () => unknown> = {
  manifests: checkManifests,
  api: () => built().then(() => script('api-report')),
  tarballs: () => built().then(checkTarballs),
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
