import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Files, type FileInput } from '@sluice/file';
import { started } from '../../../test-support/index.js';
import { folderWith, split } from './support.js';

describe('the line splitter', () => {
  test('gives each line with its number and its file', async () => {
    const { parts, lines, headers, path } = await split(Files.splitter(), '\uFEFFa\r\n\nc');
    expect([parts, lines]).toEqual([
      ['a', '', 'c'],
      [1, 2, 3],
    ]);
    expect(headers[2]).toMatchObject({ file_name: 'data.txt', file_originalFile: path, sequenceSize: 3 });
  });

  test('names a directory that is given for a file', async () => {
    const [folder, flow] = [folderWith(), IntegrationFlow.of<string>().split(Files.splitter()).nullChannel().get()];
    await expect((await started(flow)).sendAndWait(flow, folder)).rejects.toThrow(`${folder} is a directory`);
  });

  test('sends markers, skips blank lines and keeps the first line as a header', async () => {
    const splitter = Files.splitter().markers().skipBlankLines().firstLineAsHeader('title');
    const { parts, headers, path: filePath } = await split(splitter, 'T\na\n \nb\n');
    expect(parts).toEqual([
      { mark: 'START', filePath, lineCount: 0 },
      'a',
      'b',
      { mark: 'END', filePath, lineCount: 2 },
    ]);
    expect(headers.map((each) => each.file_marker ?? each.title)).toEqual(['START', 'T', 'T', 'END']);
  });

  test('gives the lines before a bad one, and then fails with no end marker', async () => {
    const { parts, error } = await split(Files.splitter().markers().maxLineLength(3), 'a\nlong\nb');
    expect([parts.slice(1), error?.line]).toEqual([['a'], 2]);
  });

  test('reads bytes and streams, and stops reading when a part fails', async () => {
    const flow = IntegrationFlow.of<FileInput>()
      .split(Files.splitter())
      .transform((line) => (line === 'bad' ? Promise.reject(new Error('Bad line.')) : line))
      .aggregate()
      .get();
    const context = await started(flow);
    expect(await context.sendAndReceive(flow, Buffer.from('a\nb'))).toEqual(['a', 'b']);
    const endless = new Readable({
      read() {
        this.push('bad\n'.repeat(100));
      },
    });
    await expect(context.sendAndReceive(flow, endless)).rejects.toThrow('Bad line');
    await new Promise((resolve) => (endless.closed ? resolve(0) : endless.on('close', resolve)));
    await expect(context.sendAndReceive(flow, 'some\ntext')).rejects.toThrow("must be a file's path");
    await expect(context.sendAndReceive(flow, 'no-such-file.txt')).rejects.toThrow('no-such-file.txt');
  });
});

describe('the JSON Lines splitter', () => {
  const content = '{"a":1}\r\n  \r\n{"a":\r\nnull\r\n\uFEFF[2]';

  test('fails the file at a bad line', async () => {
    const { parts, error, path } = await split(Files.jsonLinesSplitter(), content);
    expect(parts).toEqual([{ a: 1 }]);
    expect(error?.message).toContain(`${path}, line 3: it is not valid JSON`);
  });

  test('with a reject channel, gives all the good lines', async () => {
    const { parts, lines, rejects } = await split(Files.jsonLinesSplitter().rejectChannel('rejects'), content);
    expect([parts, lines, rejects.map(({ line }) => line)]).toEqual([[{ a: 1 }, null, [2]], [1, 4, 5], [3]]);
  });

  test('needs its reject channel to exist', async () => {
    const flow = IntegrationFlow.of<string>().split(Files.jsonLinesSplitter().rejectChannel('nowhere')).nullChannel();
    await expect(started(flow.get())).rejects.toThrow('nowhere');
  });
});

describe('the transformers', () => {
  test('give a whole file as text or bytes, up to a size', async () => {
    const bytes = Buffer.from('\uFEFFZoë\r\n', 'utf16le');
    const path = join(folderWith({ 'a.txt': bytes }), 'a.txt');
    const toText = IntegrationFlow.of<string>()
      .transform(Files.toStringTransformer())
      .transform((text, { file_name }) => [text, file_name])
      .get();
    const toBytes = IntegrationFlow.of<FileInput>().transform(Files.toBytesTransformer().maxSize(bytes.length)).get();
    const context = await started(toText, toBytes);
    expect(await context.sendAndReceive(toText, path)).toEqual(['Zoë\r\n', 'a.txt']);
    expect(await context.sendAndReceive(toBytes, path)).toEqual(bytes);
    await expect(context.sendAndReceive(toBytes, Readable.from([bytes, bytes]))).rejects.toThrow('maxSize of 12 bytes');
  });
});
