import { appendFileSync, existsSync, readFileSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, MessageChannels, Pollers } from '@sluice/core';
import { Files, type FileInboundSpec } from '@sluice/file';
import { latch, newContext, started, tempDirectory, until } from '../../../test-support/index.js';
import { contentsOf, failuresOf, folderWith } from './support.js';

const often = Pollers.fixedDelay(5).maxMessagesPerPoll(Infinity);
const inbox = (folder: string) =>
  Files.inboundAdapter(folder)
    .quietPeriod(0)
    .poller(often)
    .retry((r) => r.maxAttempts(1));

/** Runs a source. `taken` has each file's relative path. */
async function watch(spec: FileInboundSpec, handle: (path: string) => unknown = () => undefined) {
  const taken: string[] = [];
  const flow = IntegrationFlow.from(spec).handle(async (path, headers) => {
    taken.push(headers.file_relativePath!);
    await handle(path);
  });
  const context = newContext().register(flow.get());
  const failures = failuresOf(context);
  await context.start();
  const expectTaken = (...names: string[]) => until(() => expect(taken).toEqual(names));
  return { context, taken, failures, expectTaken };
}

describe.each([
  ['polling', (folder: string) => inbox(folder)],
  ['a watch service', (folder: string) => inbox(folder).useWatchService().quietPeriod(20)],
])('by %s', (_name, source) => {
  test('takes each file once, in order, and not those that are hidden or being written', async () => {
    const folder = folderWith({ b: '1', a: '1', '.c': '1', 'd.writing': '1', '~$e.xlsx': '1' });
    const { expectTaken } = await watch(source(folder));
    await expectTaken('a', 'b');
    folderWith({ f: '' }, folder);
    await expectTaken('a', 'b', 'f');
    appendFileSync(join(folder, 'a'), 'more');
    await expectTaken('a', 'b', 'f', 'a');
  });

  test('goes into the directories that it is allowed, and not where it moves files to', async () => {
    const folder = folderWith({ a: '', 'x/b': '', 'x/y/c': '', 'no/d': '', '.git/e': '' });
    const spec = source(folder)
      .recursive()
      .watchMaxDepth(2)
      .watchDirPredicate((path) => basename(path) !== 'no');
    const { expectTaken } = await watch(spec.moveTo(join(folder, 'done')));
    await expectTaken('a', 'x/b');
    folderWith({ 'z/f': '' }, folder);
    await expectTaken('a', 'x/b', 'z/f');
    await until(() => expect(contentsOf(join(folder, 'done'))).toEqual({ a: '', 'x/b': '', 'z/f': '' }));
  });

  test('reads a directory that is a link', async () => {
    const link = join(tempDirectory(), 'link');
    symlinkSync(folderWith({ a: '' }), link);
    const { expectTaken } = await watch(source(link));
    await expectTaken('a');
    folderWith({ b: '' }, link);
    await expectTaken('a', 'b');
  });

  test('waits for a marker file, and removes it with its file', async () => {
    const folder = folderWith({ a: '', b: '', 'b.complete': '' });
    const { expectTaken } = await watch(source(folder).markerFile().deleteFiles());
    await expectTaken('b');
    folderWith({ 'a.complete': '' }, folder);
    await expectTaken('b', 'a');
    await until(() => expect(contentsOf(folder)).toEqual({}));
  });

  test('reports a file that keeps failing once, and leaves it', async () => {
    const folder = folderWith({ bad: '' });
    const { expectTaken, failures } = await watch(
      source(folder),
      (path) => path.endsWith('bad') && Promise.reject(new Error('No.')),
    );
    await until(() => failures.length > 0);
    folderWith({ good: '' }, folder);
    await expectTaken('bad', 'good');
    expect([failures.length, existsSync(join(folder, 'bad'))]).toEqual([1, true]);
  });
});

describe('choosing files', () => {
  test('composes patterns, expressions and functions', async () => {
    const folder = folderWith({
      'a1.csv': 'x',
      'a2.TSV': 'x',
      'a3.csv': '',
      'b.csv': 'x',
      'a4.txt': 'x',
      'a5.csv': 'x',
    });
    const spec = inbox(folder)
      .patternFilter('*.{csv,tsv}')
      .regexFilter(/^a/g)
      .filter(async (_path, { size }) => size > 0);
    await (await watch(spec)).expectTaken('a1.csv', 'a2.TSV', 'a5.csv');
  });

  test('waits for the minimum age', async () => {
    const folder = folderWith({ a: '', b: '' });
    utimesSync(join(folder, 'b'), 1000, 1000);
    await (await watch(inbox(folder).minimumAge(3_600_000))).expectTaken('b');
  });

  test('reports a filter that throws once, and takes the other files', async () => {
    const folder = folderWith({ a: '', b: '' });
    let tries = 0;
    const spec = inbox(folder).filter((path) => path.endsWith('b') || (tries++, Promise.reject(new Error('No.'))));
    const { taken, failures } = await watch(spec);
    await until(() => tries > 5);
    expect([taken, failures]).toEqual([['b'], [expect.stringContaining(`Cannot take ${join(folder, 'a')}: No`)]]);
  });

  test('orders by a comparator, and lists by a scanner', async () => {
    const folder = folderWith({ a: '333', b: '1', 'x/c': '22', d: '' });
    const spec = inbox(folder)
      .scanner(() => ['a', 'b', 'x/c', 'gone'])
      .comparator((_a, _b, a, b) => a.size - b.size);
    await (await watch(spec)).expectTaken('b', 'x/c', 'a');
  });

  test('with a bounded queue, lists the directory once and looks only as far as it must', async () => {
    const names = Array.from({ length: 50 }, (_, n) => `${n + 10}`);
    const folder = folderWith(Object.fromEntries(names.map((name) => [name, ''])));
    let [scans, looked] = [0, 0];
    const progress: number[][] = [];
    const spec = inbox(folder)
      .queueCapacity(4)
      .scanner(() => (scans++, names))
      .filter(() => ++looked > 0);
    await (await watch(spec, () => progress.push([scans, looked]))).expectTaken(...names);
    expect([progress[0], progress[49]]).toEqual([
      [1, 4],
      [1, 50],
    ]);
  });

  test.each([
    [true, ['b', 'a', 'c']],
    [false, ['b', 'c', 'a']],
  ])('with scanEachPoll(%s) gives %j', async (each, order) => {
    const folder = folderWith({ b: '', c: '' });
    const spec = inbox(folder).scanEachPoll(each).poller(Pollers.fixedDelay(1));
    await (await watch(spec, (path) => path.endsWith('b') && folderWith({ a: '' }, folder))).expectTaken(...order);
  });

  test('with preventDuplicates(false), takes a file at each poll', async () => {
    const { taken } = await watch(inbox(folderWith({ a: '' })).preventDuplicates(false));
    await until(() => taken.length >= 3);
    expect(new Set(taken)).toEqual(new Set(['a']));
  });

  test('with only CREATE events, does not take a changed file again', async () => {
    const folder = folderWith({ a: '' });
    const { context, expectTaken } = await watch(inbox(folder).useWatchService().watchEvents('CREATE'));
    await expectTaken('a');
    await context.idle();
    folderWith({ a: 'changed', b: '' }, folder);
    await expectTaken('a', 'b');
  });

  test('remembers finished files in a metadata store', async () => {
    const folder = folderWith({ a: '' });
    const spec = inbox(folder).id('inbox').metadataStore(new InMemoryStore());
    const first = await watch(spec);
    await first.expectTaken('a');
    await first.context.stop();
    folderWith({ b: '' }, folder);
    await (await watch(spec)).expectTaken('b');
  });
});

describe('after a file has settled', () => {
  test('it is moved, and not before, and never over another', async () => {
    const [folder, done, release] = [folderWith({ 'a.csv': 'new' }), folderWith({ 'a.csv': 'old' }), latch()];
    const arrived = latch();
    const flow = IntegrationFlow.from(inbox(folder).moveTo(done))
      .channel(MessageChannels.queue())
      .handle(() => (arrived.open(), release.promise));
    await started(flow.get());
    await arrived.promise;
    expect(contentsOf(folder)).toEqual({ 'a.csv': 'new' });
    release.open();
    await until(() => expect(contentsOf(folder)).toEqual({}));
    expect(Object.entries(contentsOf(done)).sort()).toEqual([
      [expect.stringMatching(/^a\.\d{8}T\d{9}Z\.csv$/), 'new'],
      ['a.csv', 'old'],
    ]);
  });

  test('one that grew meanwhile is taken again before it is deleted', async () => {
    const [folder, read] = [folderWith({ a: '1' }), [] as string[]];
    await watch(
      inbox(folder).deleteFiles(),
      (path) => read.push(readFileSync(path, 'utf8')) === 1 && appendFileSync(path, '2'),
    );
    await until(() => expect([read, contentsOf(folder)]).toEqual([['1', '12'], {}]));
  });

  test('one that the flow has removed is no failure', async () => {
    const { context, failures, expectTaken } = await watch(
      inbox(folderWith({ a: '' })).moveTo(tempDirectory()),
      rmSync,
    );
    await expectTaken('a');
    await context.stop();
    expect(failures).toEqual([]);
  });

  test('one with bad content goes to moveFailedTo without another try', async () => {
    const [folder, failed, rows] = [folderWith({ 'a.csv': 'a,b\n1,2\n3\n' }), tempDirectory(), [] as unknown[]];
    const source = Files.inboundAdapter(folder).quietPeriod(0).moveFailedTo(failed);
    await started(
      IntegrationFlow.from(source)
        .split(Files.csvSplitter())
        .handle((row) => void rows.push(row))
        .get(),
    );
    await until(() => expect([contentsOf(folder), Object.keys(contentsOf(failed))]).toEqual([{}, ['a.csv']]));
    expect(rows).toEqual([{ a: '1', b: '2' }]);
  });
});

describe('starting', () => {
  test('makes the directory, or fails without it', async () => {
    const folder = join(tempDirectory(), 'in');
    await expect(watch(inbox(folder).autoCreateDirectory(false))).rejects.toThrow(`cannot use the directory ${folder}`);
    await watch(inbox(folder));
    expect(existsSync(folder)).toBe(true);
  });

  test('refuses a file or a pattern in the place of its directory', async () => {
    const folder = folderWith({ 'a.csv': '' });
    await expect(watch(inbox(join(folder, 'a.csv')))).rejects.toThrow('a.csv: it is not a directory');
    expect(() => inbox(join(folder, '*.csv'))).toThrow('patternFilter');
  });

  test('refuses options that conflict', async () => {
    const folder = tempDirectory();
    await expect(watch(inbox(folder).nioLocker())).rejects.toThrow('Add moveTo(), deleteFiles() or metadataStore()');
    await expect(watch(inbox(folder).moveTo(tempDirectory()).deleteFiles())).rejects.toThrow('Choose one');
    expect(() => inbox(folder).moveTo(`${folder}/.`)).toThrow('must not be the directory');
    expect(() => inbox(folder).patternFilter('**/*.csv')).toThrow('recursive()');
  });
});
