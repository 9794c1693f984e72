import { expect, test } from '@jest/globals';
import { runScript } from '../../test-support/index.js';

test.each([
  ['examples/live-subscriber.ts', ['archive: first', 'archive: second', 'visitor: second', 'archive: third']],
  ['examples/best-quote.ts', ['The best quote is 9.']],
  ['examples/resilient-call.ts', ['charged A on call 2', 'charged B on call 4']],
  ['examples/in-order.ts', ['pages 1 and 2', 'pages 3 and 4', 'pages 5']],
  ['examples/approval.ts', ['2 lines approved by accounts']],
  ['examples/ticker.ts', ['1', '3', '6']],
  ['examples/sign-ups.ts', ['account 1 pays in JPY', 'for review: no currency for XX']],
  ['examples/stream-pipeline.ts', ['ONE', 'TWO', 'THREE']],
])('%s', async (script, lines) => {
  expect(await runScript(script)).toEqual({ code: 0, stdout: `${lines.join('\n')}\n`, stderr: '' });
});
