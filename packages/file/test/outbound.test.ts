import {
  appendFileSync,
  createReadStream,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, type HeaderValues } from '@sluice/core';
import { FileExistsMode, Files, type FileOutboundSpec } from '@sluice/file';
import { newContext, started, tempDirectory, until } from '../../../test-support/index.js';
import { contentsOf, folderWith } from './support.js';

async function writer(spec: FileOutboundSpec) {
  const flow = IntegrationFlow.of().handle(spec).get();
  const context = await started(flow);
  return (payload: unknown, file_name?: string, headers: HeaderValues = {}) =>
    context.send(flow, payload, {
      headers: { ...headers, ...(file_name !== undefined && { file_name }) },
      id: 'topic/1',
    });
}

describe('writing whole files', () => {
  test('writes text, bytes, streams and JSON, named by the header or the id', async () => {
    const folder = join(tempDirectory(), 'new');
    const write = await writer(Files.outboundAdapter(folder));
    await write('é', 'text');
    await write(Buffer.from('b'), 'deep/bytes');
    await write(Readable.from(['c', Buffer.from('d')]), 'x'.repeat(255));
    await write({ a: 1 });
    expect(contentsOf(folder)).toEqual({
      text: 'é',
      'deep/bytes': 'b',
      ['x'.repeat(255)]: 'cd',
      'topic%2f1.msg': '{"a":1}',
    });
  });

  test('shows no file under its name until it is complete, and leaves nothing of one that fails', async () => {
    const [folder, stream] = [folderWith({ a: 'old' }), new PassThrough()];
    const writing = (await writer(Files.outboundAdapter(folder)))(stream, 'a');
    stream.write('half');
    await until(() =>
      expect(Object.entries(contentsOf(folder)).sort()).toEqual([
        ['a', 'old'],
        [expect.stringMatching(/^a\..*\.writing$/), 'half'],
      ]),
    );
    stream.destroy(new Error('Cut off.'));
    await expect(writing).rejects.toThrow('Cut off');
    expect(contentsOf(folder)).toEqual({ a: 'old' });
  });

  test.each<[FileExistsMode, string]>([
    ['REPLACE', 'new'],
    ['REPLACE_IF_MODIFIED', 'new'],
    ['APPEND', 'oldnew'],
    ['APPEND_NO_FLUSH', 'oldnew'],
    ['IGNORE', 'old'],
  ])('%s leaves %j', async (mode, content) => {
    const folder = folderWith({ a: 'old' });
    await (
      await writer(Files.outboundAdapter(folder).fileExistsMode(mode))
    )('new', 'a');
    expect(contentsOf(folder)).toEqual({ a: content });
  });

  test('fails a stream that is broken or spent, and closes one that it does not read', async () => {
    const folder = folderWith({ a: 'old' });
    const write = await writer(Files.outboundAdapter(folder).fileExistsMode('IGNORE'));
    await expect(write(createReadStream(join(folder, 'missing')), 'b')).rejects.toThrow('ENOENT');
    const [spent, ignored] = [Readable.from('once'), new PassThrough()];
    await write(spent, 'c');
    await expect(write(spent, 'd')).rejects.toThrow('already been read');
    await write(ignored, 'a');
    expect([ignored.destroyed, contentsOf(folder)]).toEqual([true, { a: 'old', c: 'once' }]);
  });

  test.each([
    ['a web stream', () => new Blob(['text']).stream()],
    [
      'a generator',
      async function* () {
        yield 'text';
      },
    ],
  ])('does not take %s that it has read for an empty one', async (_name, open) => {
    const [folder, stream] = [tempDirectory(), open()];
    const write = await writer(Files.outboundAdapter(folder));
    await write(stream, 'a');
    await expect(write(stream, 'a')).rejects.toThrow('already been read');
    expect(contentsOf(folder)).toEqual({ a: 'text' });
  });

  test("gives no CSV header to other text that has inherited a row's headers", async () => {
    const folder = tempDirectory();
    const write = await writer(Files.outboundAdapter(folder));
    await write('It failed.', 'log', { file_csvHeader: 'a,b' });
    await write('"1,\n2",3', 'csv', { file_csvHeader: 'a,b' });
    expect(contentsOf(folder)).toEqual({ log: 'It failed.', csv: 'a,b\n"1,\n2",3\n' });
  });

  test('refuses a stream of objects, and leaves no file', async () => {
    const folder = tempDirectory();
    const write = await writer(Files.outboundAdapter(folder));
    await expect(write(Readable.from([{ a: 1 }]), 'a')).rejects.toThrow('Use split()');
    expect(contentsOf(folder)).toEqual({});
  });

  test('FAIL lets exactly one of several racing writers win', async () => {
    const folder = tempDirectory();
    const write = await writer(Files.outboundAdapter(folder).fileExistsMode(FileExistsMode.FAIL));
    const outcomes = await Promise.allSettled(['0', '1', '2', '3'].map((text) => write(text, 'a')));
    expect(outcomes.filter(({ status }) => status === 'rejected')).toHaveLength(3);
    expect(contentsOf(folder)).toEqual({ a: `${outcomes.findIndex(({ status }) => status === 'fulfilled')}` });
  });

  test('takes a charset, a mark, a serializer and permissions, and a gateway gives the path', async () => {
    const folder = tempDirectory();
    const gateway = Files.outboundGateway<number>((n) => join(folder, `${n}`)).fileName(async (n) => `${n}.txt`);
    const flow = IntegrationFlow.of<number>()
      .handle(
        gateway
          .charset('utf-16le')
          .byteOrderMark()
          .appendNewLine()
          .serializer((n) => `€${n}`)
          .chmod(0o600),
      )
      .get();
    const path = await (await started(flow)).sendAndReceive(flow, 5);
    expect([path, readFileSync(path, 'utf16le'), statSync(path).mode & 0o777]).toEqual([
      join(folder, '5/5.txt'),
      '\uFEFF€5\n',
      0o600,
    ]);
  });
});

describe('copying', () => {
  test("copies an inbound adapter's file, but writes any other path as text", async () => {
    const [from, to] = [folderWith({ a: 'content' }), tempDirectory()];
    await (
      await writer(Files.outboundAdapter(to))
    )(join(from, 'a'), 'text');
    const flow = IntegrationFlow.from(Files.inboundAdapter(from).quietPeriod(0)).handle(
      Files.outboundAdapter(to).deleteSourceFiles(),
    );
    await (await started(flow.get())).idle();
    expect([contentsOf(from), contentsOf(to)]).toEqual([{}, { a: 'content', text: join(from, 'a') }]);
  });

  test('REPLACE_IF_MODIFIED copies only when the modification time differs', async () => {
    const [from, to] = [folderWith({ a: 'one' }), tempDirectory()];
    const write = await writer(Files.outboundAdapter(to).payloadIsPath().fileExistsMode('REPLACE_IF_MODIFIED'));
    const copy = async (content: string, time: number) => {
      utimesSync(join(folderWith({ a: content }, from), 'a'), time, time);
      await write(join(from, 'a'));
      return contentsOf(to).a;
    };
    expect([await copy('one', 1000.5), await copy('two', 1000.5), await copy('three', 2000)]).toEqual([
      'one',
      'one',
      'three',
    ]);
  });

  test('never destroys a file by copying it onto itself', async () => {
    const folder = folderWith({ a: 'only' });
    const spec = Files.outboundAdapter(folder).payloadIsPath().deleteSourceFiles();
    await (
      await writer(spec)
    )(join(folder, 'a'));
    await expect((await writer(spec.fileExistsMode('APPEND')))(join(folder, 'a'))).rejects.toThrow('to itself');
    expect(contentsOf(folder)).toEqual({ a: 'only' });
  });
});

describe.each<FileExistsMode>(['REPLACE', 'APPEND'])('with %s, a name', (mode) => {
  test('that leads out of the directory is refused', async () => {
    const root = folderWith({ 'out/keep': '', 'other/file': 'safe' });
    symlinkSync(join(root, 'other'), join(root, 'out/link'));
    const write = await writer(Files.outboundAdapter(join(root, 'out')).fileExistsMode(mode));
    for (const name of ['../x', 'a/../../x', '..\\x', join(root, 'x'), 'link/x', 'link/new/x'])
      await expect(write('text', name)).rejects.toThrow('leads out of the directory');
    for (const name of ['', '.', 'a/', 'a\0b'])
      await expect(write('text', name)).rejects.toThrow('The file name is empty');
    symlinkSync(join(root, 'other/file'), join(root, 'out/alias'));
    await Promise.allSettled([write('text', 'alias')]);
    expect([readdirSync(root), contentsOf(join(root, 'other'))]).toEqual([['other', 'out'], { file: 'safe' }]);
  });
});

describe('appending', () => {
  const appending = (folder: string) => Files.outboundAdapter(folder).fileExistsMode('APPEND');

  test('keeps the order in each file, and settles a message only once it is written', async () => {
    const folder = tempDirectory();
    const numbers = Array.from({ length: 300 }, (_, n) => n);
    const early: number[] = [];
    const check = (n: number) => contentsOf(folder)[n % 3]?.split('\n').includes(`${n}`) || early.push(n);
    const spec = appending(folder)
      .appendNewLine()
      .batchSize(64)
      .fileName(async (n) => `${Number(n) % 3}`);
    await newContext()
      .register(
        IntegrationFlow.from(numbers, (e) => e.afterCommit(check))
          .handle(spec)
          .get(),
      )
      .run();
    expect(early).toEqual([]);
    expect(contentsOf(folder)[1]).toBe(`${numbers.filter((n) => n % 3 === 1).join('\n')}\n`);
  });

  test('fails only the messages of the file that cannot be written', async () => {
    const folder = folderWith({ 'taken/x': '' });
    const write = await writer(appending(folder));
    const outcomes = await Promise.allSettled([
      write('1', 'a'),
      write('2', 'taken'),
      write('3', '../b'),
      write(Readable.from('4'), 'a'),
    ]);
    expect([outcomes.map(({ status }) => status[0]).join(''), contentsOf(folder).a]).toEqual(['frrf', '14']);
  });

  test.each([
    ['', 'old'],
    ['+other', 'oldhalf+other'],
  ])("takes back half of a failed append, but never another writer's %j", async (other, content) => {
    const folder = folderWith({ a: 'old' });
    async function* broken() {
      yield 'half';
      appendFileSync(join(folder, 'a'), other);
      throw new Error('Cut off.');
    }
    const write = await writer(Files.outboundAdapter(folder).fileExistsMode('APPEND'));
    await expect(write(broken(), 'a')).rejects.toThrow('Cut off');
    expect(contentsOf(folder)).toEqual({ a: content });
  });

  test('does not join a line to half of one that a crash left', async () => {
    const folder = folderWith({ a: 'whole\nhal' });
    await (
      await writer(appending(folder).appendNewLine())
    )('next', 'a');
    expect(contentsOf(folder).a).toBe('whole\nhal\nnext\n');
  });

  test('gives a CSV file one header, and refuses rows with other columns', async () => {
    const folder = tempDirectory();
    const flow = IntegrationFlow.of<object>()
      .transform(Files.toCsv())
      .handle(appending(folder).fileName('a.csv').byteOrderMark())
      .get();
    const context = await started(flow);
    for (const payload of [
      { a: 1, b: 2 },
      [
        { b: 4, a: 3 },
        { a: 5, b: 6 },
      ],
      [],
    ])
      await context.send(flow, payload);
    await expect(context.send(flow, { a: 7 })).rejects.toThrow('other columns');
    expect(contentsOf(folder)).toEqual({ 'a.csv': '\uFEFFa,b\n1,2\n3,4\n5,6\n' });
  });
});
