import { once } from 'node:events';
import { appendFileSync, readdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, type Clock } from '@sluice/core';
import { InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { Files } from '@sluice/file';
import { Conformance } from '@sluice/testing';
import { newContext, runScript, spawnScript, started, tempDirectory, until } from '../../../test-support/index.js';
import { contentsOf, folderWith } from './support.js';

function worker(...args: string[]) {
  const child = spawnScript('packages/file/test/fixtures/worker.ts', args);
  let output = '';
  child.stdout!.on('data', (text) => (output += text));
  return { child, taken: () => output.split('\n').slice(0, -1) };
}

/** A clock whose time passes only when the test says so. */
function steppedClock(): Clock & { pass(milliseconds: number): void; readonly isAwaited: boolean } {
  let now = 0;
  const timers = new Set<{ due: number; callback: () => void }>();
  return {
    now: () => now,
    setTimer(callback, delay) {
      const timer = { due: now + delay, callback };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    pass(milliseconds) {
      now += milliseconds;
      for (const timer of [...timers]) if (timer.due <= now && timers.delete(timer)) timer.callback();
    },
    get isAwaited() {
      return timers.size > 0;
    },
  };
}

describe('a half-written file', () => {
  test.each([false, true])('is not read until it has stopped growing (watch service: %s)', async (watching) => {
    const [folder, clock, read] = [folderWith({ a: 'x' }), steppedClock(), [] as string[]];
    const source = Files.inboundAdapter(folder).quietPeriod(200).useWatchService(watching);
    const flow = IntegrationFlow.from(source).handle((path) => void read.push(readFileSync(path, 'utf8')));
    const context = newContext({ clock }).register(flow.get());
    await context.start();
    for (let piece = 0; piece < 40; piece++) {
      await until(() => clock.isAwaited);
      appendFileSync(join(folder, 'a'), 'x');
      clock.pass(50);
    }
    await until(() => (clock.pass(50), read.length > 0));
    await context.stop();
    expect(read).toEqual(['x'.repeat(41)]);
  });
});

describe('a file is marked done only after it is processed', () => {
  test('after kill -9 during b, a restart delivers b and not a', async () => {
    const [inbox, done] = [folderWith({ a: '1', b: '2' }), tempDirectory()];
    const first = worker(inbox, done, 'b');
    await until(() => expect([first.taken(), contentsOf(done)]).toEqual([['a', 'b'], { a: '1' }]));
    await until(() => readdirSync(inbox).includes('a') === false);
    first.child.kill('SIGKILL');
    await once(first.child, 'close');

    // The dead process's lock lapses.
    const locks = join(inbox, '.sluice-locks-v1');
    for (const lock of readdirSync(locks)) utimesSync(join(locks, lock), 0, 0);
    const second = worker(inbox, done);
    await until(() => expect([second.taken(), contentsOf(done)]).toEqual([['b'], { a: '1', b: '2' }]));
    second.child.kill('SIGTERM');
    expect(await once(second.child, 'close')).toEqual([0, null]);
  });
});

describe('sharing a directory', () => {
  const files = Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`${n + 100}`, '']));

  test('two processes take each file once, and one goes on while the other is stuck', async () => {
    const [inbox, done] = [folderWith({ stuck: '' }), tempDirectory()];
    const workers = [worker(inbox, done, 'stuck'), worker(inbox, done, 'stuck')];
    const taken = () => workers.flatMap((each) => each.taken()).sort();
    await until(() => taken().length > 0);
    folderWith(files, inbox);
    await until(() => expect(taken()).toEqual([...Object.keys(files), 'stuck']));
  });

  test.each(['lock files', 'a registry'])('three racing sources take each file once, with %s', async (kind) => {
    const [inbox, store, taken] = [folderWith(files), new InMemoryStore(), [] as string[]];
    const plain = Files.inboundAdapter(inbox).id('inbox').quietPeriod(0);
    const source = kind === 'a registry' ? plain.locker(store).metadataStore(store) : plain.nioLocker().deleteFiles();
    const flow = IntegrationFlow.from(source).handle((_path, { file_name }) => void taken.push(file_name!));
    const contexts = await Promise.all([1, 2, 3].map(() => started(flow.get())));
    await until(() => taken.length >= 60);
    await Promise.all(contexts.map((context) => context.stop()));
    expect(taken.sort()).toEqual(Object.keys(files));
    expect(contentsOf(inbox)).toEqual(kind === 'a registry' ? files : {});
  });
});

/** The suite wants the records themselves, and the adapter gives their paths. */
class ContentSpec extends InboundSpec<string, { inner: InboundSpec<string> }> {
  readonly type = 'file:inbound';

  async open(host: SourceHost<string>): Promise<MessageSource<string>> {
    const source = await this.settings.inner.open(host);
    return {
      redelivers: true,
      pollInterval: 10,
      start: () => source.start!(),
      stop: () => source.stop!(),
      async receive(beginsPoll) {
        const delivery = await source.receive!(beginsPoll);
        return delivery && { ...delivery, payload: readFileSync(delivery.payload as string, 'utf8') };
      },
    };
  }
}

describe('as a source', () => {
  const cases = Conformance.source({
    create() {
      const [inbox, failed] = [tempDirectory(), tempDirectory()];
      let count = 1000;
      return {
        spec: () =>
          new ContentSpec({ inner: Files.inboundAdapter(inbox).quietPeriod(0).deleteFiles().moveFailedTo(failed) }),
        publish(payloads) {
          for (const payload of payloads) {
            writeFileSync(join(inbox, 'next.writing'), payload);
            renameSync(join(inbox, 'next.writing'), join(inbox, `${count++}`));
          }
        },
        deadLetters: () => Object.values(contentsOf(failed)),
      };
    },
  });
  for (const { name, run } of cases) test(`it ${name}`, run);
});

test('the inbox example writes results and rejects', async () => {
  const { code, stdout, stderr } = await runScript('examples/inbox.ts');
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).toContain(
    `== approved.csv\nid,payee,amount\n6,Bäckerei Süß,19.9\n1,"Lamps, Ltd",250\n4,"'=1+1",5\n\n`,
  );
  expect(stdout).toMatch(
    /== rejects.csv\nfile,line,reason\nlondon.csv,4,"amount must be.*\nlondon.csv,6,"it has 2 cells.*\n\n/,
  );
  expect(stdout).toContain('== review.csv\nid,payee,amount\n2,Desks plc,4800\n\nDone: cologne.CSV, london.csv');
});
