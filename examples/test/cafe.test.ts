import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { runScript, tempDirectory } from '../../test-support/index.js';

const cafe = (args: string[], input?: string) => runScript('examples/cafe/main.ts', args, { input });
const order = (number: number) => JSON.stringify({ number, items: [{ type: 'LATTE', shots: 2, iced: false }] });

describe('the Cafe', () => {
  test('serves 100 orders, and exits by itself', async () => {
    const { code, stdout } = await cafe(['--baristas', '5']);
    expect([code, new Set(stdout.match(/^Order #\d+: hot LATTE, 2 shots; iced MOCHA, 3 shots$/gm)).size]).toEqual([
      0, 100,
    ]);
  });

  test('reads orders from the standard input', async () => {
    expect(await cafe(['--orders', '-'], `${order(7)}\n`)).toEqual({
      code: 0,
      stdout: 'Order #7: hot LATTE, 2 shots\n',
      stderr: '',
    });
  });

  test('reports a bad line by its number, serves the others and exits with 1', async () => {
    const file = join(tempDirectory(), 'orders.jsonl');
    writeFileSync(file, [order(1), '{"number":', order(3), '{"number":4,"items":[{"type":5}]}'].join('\r\n'));
    const { code, stdout, stderr } = await cafe(['--orders', file]);
    expect([code, stdout.match(/#\d/g), stderr.match(/^Line \d/gm)]).toEqual([1, ['#1', '#3'], ['Line 2', 'Line 4']]);
  });

  test('says what is wrong with its arguments', async () => {
    expect(await cafe(['--baristas', '0'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--baristas takes'),
    });
    expect(await cafe(['--orders', 'missing.jsonl'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('missing.jsonl'),
    });
  });
});
