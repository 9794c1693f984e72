import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import ts from 'typescript';
import { ROOT, runScript, tempDirectory } from '../../../test-support/index.js';

test('the testing example runs a Kafka flow with no broker', async () => {
  expect(await runScript('examples/testing.ts')).toEqual({
    code: 0,
    stderr: '',
    stdout:
      'After 59 minutes the cup is still held, and not acknowledged.\n' +
      'After an hour it has gone alone, and is acknowledged.\n',
  });
});

test('the custom adapters move each job, and acknowledge it', async () => {
  expect(await runScript('examples/custom-adapter.ts', [], { env: { FORCE_COLOR: '0' } })).toEqual({
    code: 0,
    stderr: '',
    stdout: "Map(0) {} Map(2) { 'a' => 'GRIND', 'b' => 'BREW' }\n",
  });
});

const CAFE = 'examples/cafe-decorators.ts';

async function expectHundredOrders(script: string): Promise<void> {
  const { code, stdout, stderr } = await runScript(script);
  const orders = new Set(stdout.match(/^Order #\d+: hot LATTE, 2 shots; iced MOCHA, 3 shots$/gm));
  expect([code, stderr, orders.size]).toEqual([0, '', 100]);
}

test('the decorated Cafe runs as esbuild compiles it', () => expectHundredOrders(CAFE));

test('the decorated Cafe runs as tsc compiles it', async () => {
  const source = readFileSync(join(ROOT, CAFE), 'utf8')
    .replace(/'@sluice\/(\w+)'/g, (_, name) => JSON.stringify(join(ROOT, 'packages', name, 'src/index.ts')))
    .replace("'./cafe/domain.js'", JSON.stringify(join(ROOT, 'examples/cafe/domain.ts')));
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022 };
  const script = join(tempDirectory(), 'cafe.mjs');
  writeFileSync(script, ts.transpileModule(source, { compilerOptions }).outputText);
  await expectHundredOrders(script);
});
