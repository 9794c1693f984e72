// @needs redis-server
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, type HeldLock, type MessageGroupStore } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { afterTest, latch, newContext, recordingLogger, started, until } from '../../../test-support/index.js';
import { proxyTo } from './support/proxy.js';
import { keysLike, outlast, ownRedis, range, sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();

function grouping(id: string, size: number, store: MessageGroupStore, handle: (group: unknown[]) => unknown) {
  return IntegrationFlow.of()
    .aggregate((a) => a.id(id).releaseSize(size).messageStore(store))
    .handle(async (group) => void (await handle(group)))
    .get();
}

describe('locks', () => {
  test('a lock does not expire mid-work: renewal keeps the next holder out', async () => {
    const [key, steps] = [uniqueKey(), [] as string[]];
    const locks = Redis.lockRegistry(shared.redis).leaseTime(1500);
    const [a, b] = [await started(), await started()];

    const first = a.withLock(locks, key, async () => {
      steps.push('A begins');
      await outlast(shared.client, 2500);
      steps.push('A ends');
    });
    await until(() => steps.length > 0);
    await Promise.all([first, b.withLock(locks, key, () => steps.push('B'))]);

    expect(steps).toEqual(['A begins', 'A ends', 'B']);
  });

  test("a holder whose renewal is blocked is told, and its unlock leaves the next holder's lock intact", async () => {
    const key = uniqueKey();
    const proxy = await proxyTo(shared.server);
    const [a, b] = [await started(), await started()];
    const [aHolds, bHolds, aEnds, bEnds] = [latch<HeldLock>(), latch<HeldLock>(), latch(), latch()];
    const aLocks = Redis.lockRegistry(Redis.connection(proxy.url)).leaseTime(100);
    const first = a.withLock(aLocks, key, (lock) => (proxy.freeze(), aHolds.open(lock), aEnds.promise));
    const aLock = await aHolds.promise;

    const second = b.withLock(Redis.lockRegistry(shared.redis), key, (lock) => (bHolds.open(lock), bEnds.promise));
    const bLock = await bHolds.promise;
    await until(() => aLock.signal.aborted);
    proxy.thaw();
    aEnds.open();

    await expect(first).rejects.toMatchObject({ code: 'LEASE_LOST' });
    expect(bLock.token).toBeGreaterThan(aLock.token);
    expect(await shared.client.get(`sluice:v1:{locks:application}:lock:${key}`)).toBe(String(bLock.token));
    bEnds.open();
    await second;
  });
});

describe('stored work', () => {
  test("a stalled job does not complete twice: the frozen worker's stale token is refused", async () => {
    const [name, logger] = [uniqueKey(), recordingLogger()];
    const proxy = await proxyTo(shared.server);
    const [stalled, resumed, finished] = [latch(), latch(), latch()];
    const worker = (store: ReturnType<typeof Redis.channelMessageStore>, work: () => unknown) =>
      IntegrationFlow.from(MessageChannels.queue(name).messageStore(store))
        .handle(async () => void (await work()))
        .get();
    const aStore = Redis.channelMessageStore(Redis.connection(proxy.url)).leaseTime(100);
    const a = newContext({ logger }).register(worker(aStore, () => (proxy.freeze(), stalled.open(), resumed.promise)));
    await a.start();
    const sent = a.send(name, 'job');
    await stalled.promise;

    await started(worker(Redis.channelMessageStore(shared.redis), finished.open));
    await finished.promise;
    await until(async () => expect(await keysLike(shared.client, name)).toEqual([]));
    proxy.thaw();
    resumed.open();
    await sent;

    await until(() => expect(logger.lines.join()).toContain('lost its lease on a message'));
    expect(await keysLike(shared.client, name)).toEqual([]);
  });

  test('a stored group expires once after a restart, though nothing more is sent', async () => {
    const [id, expired] = [uniqueKey(), [] as unknown[]];
    const flow = () =>
      IntegrationFlow.of()
        .aggregate((a) =>
          a
            .id(id)
            .releaseSize(2)
            .timeout(1000)
            .sendPartialResultOnExpiry()
            .messageStore(Redis.messageStore(shared.redis)),
        )
        .handle((group) => void expired.push(group))
        .get();
    const first = flow();
    const before = await started(first);
    await before.sendAndWait(first, 'part 1', { headers: { correlationId: 'k' } });
    await before.stop();

    const after = await Promise.all([started(flow()), started(flow())]);
    await Promise.all(after.map((context) => context.idle()));

    expect(expired).toEqual([['part 1']]);
    expect(await keysLike(shared.client, id)).toEqual([`sluice:v1:{groups:${id}}:closed:k`]);
  });

  test('a delayed message is emitted once while two other nodes recover the same store', async () => {
    const [id, emitted] = [uniqueKey(), [] as unknown[]];
    const flow = () =>
      IntegrationFlow.of()
        .delay(100, (d) => d.id(id).messageStore(Redis.messageStore(shared.redis)))
        .handle((payload) => void emitted.push(payload))
        .get();
    const first = flow();
    const context = await started(first);

    await Promise.all(range(200).map((number) => context.sendAndWait(first, number)));
    const others = await Promise.all([started(flow()), started(flow())]);
    await Promise.all([context, ...others].map((each) => each.idle()));

    expect(emitted.toSorted((a, b) => Number(a) - Number(b))).toEqual(range(200));
    expect(await keysLike(shared.client, id)).toEqual([]);
  });

  test('expired groups and queued messages drain from a server that is out of memory', async () => {
    const { client, redis } = await ownRedis();
    const [store, emitted] = [Redis.messageStore(redis), [] as unknown[]];
    const queue = MessageChannels.queue('jobs').messageStore(store);
    const flow = IntegrationFlow.of()
      .aggregate((a) => a.id('pairs').releaseSize(2).timeout(600_000).sendPartialResultOnExpiry().messageStore(store))
      .handle((group) => void emitted.push(...group))
      .get();
    const queueing = IntegrationFlow.of().channel(queue).get();
    const context = await started(flow, queueing);
    await context.sendAndWait(flow, 'grouped', { headers: { correlationId: 'k' } });
    await context.sendAndWait(queueing, 'queued');
    await context.stop();
    const due = 'sluice:v1:{groups:pairs}:due';
    await client.zadd(due, 1, ...(await client.zrange(due, 0, '0')));
    await client.config('SET', 'maxmemory', '1');

    await started(
      flow,
      IntegrationFlow.from(queue)
        .handle((text) => void emitted.push(text))
        .get(),
    );

    await until(async () => expect(await client.keys('*')).toEqual(['sluice:v1:{groups:pairs}:closed:k']));
    expect(emitted.toSorted()).toEqual(['grouped', 'queued']);
  });

  test("one group does not delete another's message", async () => {
    const groups: unknown[] = [];
    const flow = grouping(uniqueKey(), 2, Redis.messageStore(shared.redis), (group) => groups.push(group));
    const context = await started(flow);
    const send = (id: string, correlationId: string) =>
      context.sendAndWait(flow, id, { id, headers: { correlationId } });

    for (const [id, key] of ['mA', 'mB', 'aA', 'bB']) await send(id!, key!);

    await until(() =>
      expect(groups).toEqual([
        ['m', 'a'],
        ['m', 'b'],
      ]),
    );
  });

  test('a group of many pages comes out whole and in order, under the prefix', async () => {
    const [prefix, groups] = [uniqueKey(), [] as unknown[]];
    const flow = grouping('large', 1500, Redis.messageStore(shared.redis).prefix(prefix), (group) =>
      groups.push(group),
    );
    const context = await started(flow);

    await Promise.all(range(1500).map((number) => context.send(flow, number, { headers: { correlationId: '{k}' } })));
    await context.idle();

    expect(groups).toEqual([range(1500)]);
    expect(await keysLike(shared.client, prefix)).toEqual([`${prefix}:v1:{groups:large}:closed:%7Bk%7D`]);
  });

  test('adding a member is one script call, which does the same work in a group of 10 and of 10,000', async () => {
    const flow = grouping(uniqueKey(), 20_000, Redis.messageStore(shared.redis), () => undefined);
    const context = await started(flow);
    const add = (correlationId: number) => context.send(flow, 'part', { headers: { correlationId } });
    for (const size of [10, 10_000]) await Promise.all(range(size).map(() => add(size)));
    const monitor = await shared.client.monitor();
    afterTest(() => monitor.disconnect());
    const commands: string[] = [];
    monitor.on('monitor', (_time, [name, ...args]: string[]) =>
      commands.push(args.includes('mark') ? '|' : name!.toLowerCase()),
    );

    // One write, so that no poll for due groups comes between them.
    const metadata = await context.metadata(Redis.metadataStore(shared.redis), 'none');
    const mark = () => metadata.remove('none', 'mark');
    await Promise.all([mark(), add(10), mark(), add(10_000), mark()]);

    await until(() => commands.filter((name) => name === '|').length === 3);
    const [, small, large] = commands.join(' ').split('|');
    expect(large).toBe(small);
    expect(small!.match(/eval/g)).toHaveLength(1);
  });
});
