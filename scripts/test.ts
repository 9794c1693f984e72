// Runs the suites whose servers it can provide, and names the others. Usage: test.ts [part of a path...] [-- Jest options]
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { provide, REQUIREMENTS } from './requirements.js';
import { filesUnder, ROOT } from './workspace.js';

const args = process.argv.slice(2);
const firstOption = args.findIndex((argument) => argument.startsWith('-'));
const filters = firstOption < 0 ? args : args.slice(0, firstOption);
const jestOptions = args.slice(filters.length).filter((argument) => argument !== '--');

const suites = filesUnder('.', '.test.ts')
  .filter((path) => filters.length === 0 || filters.some((filter) => path.includes(filter)))
  .map((path) => ({
    path,
    needs:
      /@needs ([a-z -]+)/
        .exec(readFileSync(join(ROOT, path), 'utf8'))?.[1]
        ?.trim()
        .split(/ +/) ?? [],
  }));
if (suites.length === 0) throw new Error(`No test file matches ${filters.join(' or ')}.`);

const missing = provide([...new Set(suites.flatMap(({ needs }) => needs))]);
const runnable = suites.filter(({ needs }) => !needs.some((name) => missing.includes(name))).map(({ path }) => path);

const jest = createRequire(import.meta.url).resolve('jest/bin/jest');
const node = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning', '--expose-gc'];
const status =
  runnable.length === 0
    ? 1
    : spawnSync(process.execPath, [...node, jest, ...jestOptions, '--runTestsByPath', ...runnable], {
        cwd: ROOT,
        stdio: 'inherit',
      }).status;

for (const name of missing) {
  console.error(`\nNOT RUN, for want of ${name} (${REQUIREMENTS[name]!.remedy}):`);
  for (const { path, needs } of suites) if (needs.includes(name)) console.error(`  ${path}`);
}
process.exit(status !== 0 || (missing.length > 0 && process.env.REQUIRE_ALL_SUITES) ? 1 : 0);
