import { expect, test } from '@jest/globals';
import { runScript } from './support.js';

test('the generated page is up to date with the sources in browser/', async () => {
  expect(await runScript('packages/console/browser/generate.ts', ['--check'])).toEqual({
    code: 0,
    stdout: '',
    stderr: '',
  });
});
