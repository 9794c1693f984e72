import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { runScript, spawnScript, tempDirectory } from './support.js';

function script(code: string): string {
  const path = join(tempDirectory(), 'app.mts');
  writeFileSync(
    path,
    `import { IntegrationContext, IntegrationFlow, MessageChannels, Pollers } from '${join(import.meta.dirname, '../src/index.ts')}';\n${code}`,
  );
  return path;
}

test('the default logger writes JSON to stderr, from warn up, and always shows a log step', async () => {
  const { code, stdout, stderr } = await runScript(
    script(`const flow = IntegrationFlow.from(['private']).log('debug', 'seen').handle(() => Promise.reject(new Error('boom'))).get();
      await new IntegrationContext().register(flow).run().catch(() => (process.exitCode = 3));`),
  );
  const entries = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([code, stdout, stderr.includes('private')]).toEqual([3, '', false]);
  expect(entries).toMatchObject([
    { level: 20, msg: 'seen', hostname: expect.any(String) },
    { level: 50, msg: expect.stringContaining('boom') },
  ]);
});

test('a hot flow runs where code may not be made from text', async () => {
  const path = script(`let sum = 0;
      const flow = IntegrationFlow.from(Array(5000).keys()).transform((n) => n % 2).handle((n) => void (sum += n)).get();
      await new IntegrationContext().register(flow).run();
      console.log(sum);`);
  const env = { NODE_OPTIONS: '--disallow-code-generation-from-strings' };
  expect(await runScript(path, [], { env })).toEqual({ code: 0, stdout: '2500\n', stderr: '' });
});

test('after stop no timer keeps the process alive', async () => {
  const { code, stdout } = await runScript(
    script(`const held = IntegrationFlow.of().delay(1e9).get();
      const polled = IntegrationFlow.fromSupplier(() => 1, (e) => e.poller(Pollers.fixedRate(1e9))).batch(5, 1e9).nullChannel().get();
      const context = new IntegrationContext().register(held, polled);
      await context.start();
      const waiting = [context.sendAndReceive(held, 1, { timeout: 1e9 }), context.receive(MessageChannels.queue(), { timeout: 1e9 })];
      await Promise.allSettled([...waiting, context.stop()]);
      console.log(process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length);`),
  );
  expect([code, stdout]).toEqual([0, '0\n']);
});

test('run() drains on SIGTERM', async () => {
  const child = spawnScript(
    script(`const signalled = new Promise((resolve) => process.once('SIGTERM', resolve));
      const flow = IntegrationFlow.fromSupplier(() => 1, (e) => e.poller(Pollers.fixedDelay(1e9)))
        .handle(async () => { console.log('began'); await signalled; await new Promise(setImmediate); console.log('ended'); }).get();
      await new IntegrationContext().register(flow).run();
      console.log('stopped');`),
  );
  let output = '';
  child.stdout!.on('data', (data) => (output += data)).once('data', () => child.kill('SIGTERM'));
  expect([(await once(child, 'close'))[0], output]).toEqual([0, 'began\nended\nstopped\n']);
});
