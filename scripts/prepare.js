// Builds the root package when the repository is installed from git. Plain JavaScript, as it runs before any tool exists.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const stamp = join(root, 'node_modules/.assembled-sources');
const run = (/** @type {string[]} */ ...args) =>
  execFileSync(process.execPath, args, { cwd: root, stdio: ['ignore', 2, 2] });

function hashOfSources() {
  const hash = createHash('sha256').update(readFileSync(join(root, 'pnpm-lock.yaml')));
  const sources = readdirSync(join(root, 'packages')).map((name) => join(root, 'packages', name, 'src'));
  for (const folder of [join(root, 'scripts'), ...sources].filter(existsSync))
    for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort())
      if (statSync(join(folder, file)).isFile()) hash.update(file).update(readFileSync(join(folder, file)));
  return hash.digest('hex');
}

/** npm prepares a clone twice: when it installs the clone's tools, and when it packs it. */
function build() {
  const sources = hashOfSources();
  if (existsSync(join(root, 'dist')) && existsSync(stamp) && readFileSync(stamp, 'utf8') === sources) return;
  run('scripts/setup.js');
  // Not the tsx command, whose socket's path is too long in the folder that pnpm clones into.
  for (const script of ['build', 'assemble']) run('--import', 'tsx', `scripts/${script}.ts`);
  writeFileSync(stamp, sources);
}

// pnpm runs `prepare` for a contributor's install too. When it installs from git, `prepack` follows.
const { npm_config_user_agent: agent, npm_lifecycle_event: event } = process.env;
if (event === 'prepack' || !agent?.startsWith('pnpm')) build();
