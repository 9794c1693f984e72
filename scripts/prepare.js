// npm runs this when the repository is installed from git. pnpm runs it too, when a contributor installs, and must not.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const cwd = fileURLToPath(new URL('..', import.meta.url));
const run = (/** @type {string[]} */ ...args) => execFileSync(process.execPath, args, { cwd, stdio: ['ignore', 2, 2] });

if (!process.env.npm_config_user_agent?.startsWith('pnpm')) {
  run('scripts/setup.js');
  for (const script of ['build', 'assemble']) run('node_modules/tsx/dist/cli.mjs', `scripts/${script}.ts`);
}
