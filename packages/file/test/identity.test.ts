import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync, symlinkSync, utimesSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, Pollers } from '@sluice/core';
import { Files } from '@sluice/file';
import { started, tempDirectory, until } from '../../../test-support/index.js';
import { contentsOf, folderWith } from './support.js';

const often = Pollers.fixedDelay(5).maxMessagesPerPoll(Infinity);
const inbox = (folder: string) => Files.inboundAdapter(folder).quietPeriod(0).poller(often);

/** Delivers `a` as an archive or a copier would, with a time of its own. */
function drop(folder: string, content: string): string {
  const temporary = join(folderWith({ 'a.writing': content }, folder), 'a.writing');
  utimesSync(temporary, 1000, 1000);
  renameSync(temporary, join(folder, 'a'));
  return folder;
}

describe('another file with the same name, size and modification time', () => {
  test('is not deleted in the place of the one that it replaced', async () => {
    const [folder, read] = [drop(tempDirectory(), 'old'), [] as string[]];
    const flow = IntegrationFlow.from(inbox(folder).deleteFiles()).handle((path) => {
      if (read.push(readFileSync(path, 'utf8')) === 1) drop(folder, 'new');
    });
    await started(flow.get());
    await until(() => expect([read, contentsOf(folder)]).toEqual([['old', 'new'], {}]));
  });

  test('is not taken for a repeat by an aggregator', async () => {
    const [folder, done, groups] = [drop(tempDirectory(), '1\n2'), tempDirectory(), [] as string[]];
    const flow = IntegrationFlow.from(inbox(folder).moveTo(done))
      .split(Files.splitter())
      .aggregate()
      .handle((lines) => void groups.push(lines.join()));
    await started(flow.get());
    await until(() => expect([groups, contentsOf(folder)]).toEqual([['1,2'], {}]));
    drop(folder, '3\n4');
    await until(() => expect(groups).toEqual(['1,2', '3,4']));
  });
});

test('deleteSourceFiles spares a file that replaced the original while that was copied', async () => {
  const [folder, out] = [tempDirectory(), tempDirectory()];
  // A pipe holds the copy open for as long as the test needs.
  execFileSync('mkfifo', [join(folder, 'a')]);
  const flow = IntegrationFlow.of<string>()
    .handle(Files.outboundAdapter(out).payloadIsPath().deleteSourceFiles())
    .get();
  const copying = (await started(flow)).send(flow, join(folder, 'a'));
  const pipe = await open(join(folder, 'a'), 'w');
  drop(folder, 'new');
  await pipe.write('old');
  await pipe.close();
  await copying;
  expect([contentsOf(folder), contentsOf(out)]).toEqual([{ a: 'new' }, { a: 'old' }]);
});

test('a marker that is older than its file does not stand in for the quiet period', async () => {
  const [folder, taken] = [folderWith({ a: 'half', 'a.complete': '', b: '', 'b.complete': '' }), [] as string[]];
  utimesSync(join(folder, 'a.complete'), 1000, 1000);
  const source = Files.inboundAdapter(folder).markerFile().poller(often);
  await started(
    IntegrationFlow.from(source)
      .handle((path) => void taken.push(basename(path)))
      .get(),
  );
  await until(() => taken.length > 0);
  expect(taken[0]).toBe('b');
});

test('parentheses in a pattern are part of the name', async () => {
  const [folder, taken] = [folderWith({ 'a 2.csv': '', 'a (1).csv': '', 'b.tsv': '' }), [] as string[]];
  const source = inbox(folder).patternFilter('a (*).csv', 'b.@(csv|tsv)');
  await started(
    IntegrationFlow.from(source)
      .handle((path) => void taken.push(basename(path)))
      .get(),
  );
  await until(() => expect(taken).toEqual(['a (1).csv', 'b.tsv']));
});

describe('a destination that is named through a link', () => {
  function linked(): { real: string; link: string } {
    const [real, link] = [folderWith({ z: '' }), join(tempDirectory(), 'link')];
    symlinkSync(real, link);
    return { real, link };
  }

  test('is not scanned', async () => {
    const [{ real, link }, taken] = [linked(), [] as unknown[]];
    folderWith({ 'done/old': '' }, real);
    const source = inbox(real).recursive().moveTo(join(link, 'done'));
    await started(
      IntegrationFlow.from(source)
        .handle((_path, headers) => void taken.push(headers.file_name))
        .get(),
    );
    await until(() => expect([taken, contentsOf(real)]).toEqual([['z'], { 'done/old': '', 'done/z': '' }]));
  });

  test('is refused if it is the directory itself', async () => {
    const { real, link } = linked();
    const flow = IntegrationFlow.from(inbox(real).moveTo(link)).nullChannel();
    await expect(started(flow.get())).rejects.toThrow('the directory that it reads');
  });
});
