import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Files, type FileTailSpec } from '@sluice/file';
import { newContext, tempDirectory, until } from '../../../test-support/index.js';
import { failuresOf } from './support.js';

async function tail(content: string | Buffer | undefined, configure = (spec: FileTailSpec) => spec) {
  const path = join(tempDirectory(), 'app.log');
  if (content !== undefined) writeFileSync(path, content);
  const [lines, changes] = [[] as string[], [] as string[]];
  const flow = IntegrationFlow.from(configure(Files.tailAdapter(path).delay(5))).handle(
    (line) => void lines.push(line),
  );
  const context = newContext().register(flow.get());
  context.events.on('fileTail', ({ change }) => changes.push(change));
  const failures = failuresOf(context);
  await context.start();
  return {
    path,
    context,
    lines,
    changes,
    failures,
    expectLines: (...all: string[]) => until(() => expect(lines).toEqual(all)),
  };
}

describe('the tail adapter', () => {
  test('gives the lines that are completed after it starts, and never half of one', async () => {
    const { path, context, lines, failures, expectLines } = await tail('old\nbeg');
    appendFileSync(path, 'un\r\nnew\nhal');
    await expectLines('begun', 'new');
    await context.stop();
    expect([lines.length, failures]).toEqual([2, []]);
  });

  test('reads a rotated file to its end before the new one', async () => {
    const { path, changes, expectLines } = await tail('a\n', (spec) => spec.end(false));
    await expectLines('a');
    renameSync(path, `${path}.1`);
    writeFileSync(path, '');
    appendFileSync(`${path}.1`, 'b\n');
    await expectLines('a', 'b');
    appendFileSync(`${path}.1`, 'c');
    appendFileSync(path, 'd\n');
    await expectLines('a', 'b', 'c', 'd');
    expect(changes).toEqual(['opened', 'rotated', 'opened']);
  });

  test('starts again when the file is truncated, even if it has grown back', async () => {
    const { path, changes, expectLines } = await tail('first\n');
    writeFileSync(path, 'a longer one\n');
    await expectLines('a longer one');
    writeFileSync(path, 'x\n');
    await expectLines('a longer one', 'x');
    expect(changes).toEqual(['opened', 'truncated', 'truncated']);
  });

  test('passes over the zeros that a writer leaves when it keeps its offset through a truncation', async () => {
    const { path, expectLines } = await tail('first\n');
    writeFileSync(path, `${'\0'.repeat(200_000)}next\n`);
    await expectLines('next');
  });

  test('finds the end of a file whose lines end with carriage returns', async () => {
    const { path, expectLines } = await tail('old\rolder\r');
    appendFileSync(path, 'a\r');
    await expectLines('a');
  });

  test('waits for a missing file, and reads it from its start', async () => {
    const { path, changes, expectLines } = await tail(undefined);
    writeFileSync(path, 'a\n');
    await expectLines('a');
    expect(changes).toEqual(['missing', 'opened']);
  });

  test('knows UTF-16 though it starts at the end', async () => {
    const { path, expectLines } = await tail(Buffer.from('\uFEFFold\r\n', 'utf16le'));
    appendFileSync(path, Buffer.from('水\r\n', 'utf16le'));
    await expectLines('水');
  });

  test('reports a bad line and goes on', async () => {
    const { failures, expectLines } = await tail('too long\nok\n', (spec) => spec.end(false).maxLineLength(4));
    await expectLines('ok');
    await until(() => expect(failures).toEqual([expect.stringContaining('maxLineLength of 4')]));
  });
});
