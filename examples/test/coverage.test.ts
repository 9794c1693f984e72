import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from '@jest/globals';
import { filesUnder, ROOT } from '../../scripts/workspace.js';

const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');

/** The files that a script imports or forks. */
function filesUsedBy(script: string): string[] {
  return [...read(script).matchAll(/'([\w./-]+)\.[jt]s'/g)].map(([, name]) =>
    posix.join(posix.dirname(script), `${name}.ts`),
  );
}

test('every example is run by a test, or used by one that is', () => {
  const examples = filesUnder('examples', '.ts').filter((path) => !path.includes('/test/'));
  const runners = filesUnder('.', '.ts')
    .filter((path) => path.includes('/test/'))
    .map(read)
    .filter((code) => /\b(run|spawn)Script\(/.test(code));
  const reached = new Set(examples.filter((path) => runners.some((code) => code.includes(`'${path}'`))));
  for (const script of reached) for (const used of filesUsedBy(script)) if (examples.includes(used)) reached.add(used);
  expect(examples.length).toBeGreaterThan(0);
  expect(examples.filter((path) => !reached.has(path))).toEqual([]);
});
