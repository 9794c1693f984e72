import { setImmediate } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { Advices, IntegrationFlow, Pollers } from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import * as fc from 'fast-check';
import { newContext } from '../../../test-support/index.js';

test('fires the timers that are not cancelled, each at its time, and ties in the order they were set', async () => {
  const timers = fc.array(fc.record({ delay: fc.nat(20), cancelled: fc.boolean() }));
  const property = fc.asyncProperty(timers, fc.array(fc.nat(10), { minLength: 1 }), async (planned, steps) => {
    const [clock, fired] = [new VirtualClock(), [] as number[][]];
    const cancels = planned.map(({ delay }, index) => clock.setTimer(() => fired.push([clock.now(), index]), delay));
    for (const [index, cancel] of cancels.entries())
      if (planned[index]!.cancelled) [cancel, cancel].forEach((call) => call());
    await Promise.all(steps.map((step) => clock.advance(step)));
    const end = steps.reduce((sum, step) => sum + step);
    const due = planned.flatMap(({ delay, cancelled }, index) => (cancelled || delay > end ? [] : [[delay, index]]));
    expect([clock.now(), fired]).toEqual([end, due.sort((a, b) => a[0]! - b[0]!)]);
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test('lets promises and setImmediate work set the next timer before time moves on', async () => {
  const [clock, times] = [new VirtualClock(new Date(1000)), [] as number[]];
  void (async () => {
    for (;;) {
      for (let turn = 0; turn < 50; turn++) await setImmediate();
      await new Promise<void>((resolve) => clock.setTimer(resolve, 10));
      times.push(clock.now());
    }
  })();
  await clock.advance(35);
  expect([times, clock.now(), clock.pendingTimers]).toEqual([[1010, 1020, 1030], 1035, 1]);
});

test('drives a cron poller, a delay of months and a retry, and has no timer after the stop', async () => {
  const [clock, tries] = [new VirtualClock(new Date('2030-06-01T00:00:00Z')), [] as string[]];
  const flow = IntegrationFlow.fromSupplier(
    () => 'report',
    (e) => e.poller(Pollers.cron('0 0 1 1 *', 'UTC')),
  )
    .delay(90 * 86_400_000)
    .handle(
      () => {
        if (tries.push(new Date(clock.now()).toISOString()) < 3) throw new Error('Not yet.');
      },
      (e) => e.advice(Advices.retry((r) => r.backOff(1000))),
    );
  const context = newContext({ clock }).register(flow.get());
  await context.start();
  await clock.advance(365 * 86_400_000);
  expect(tries).toEqual(['2031-04-01T00:00:00.000Z', '2031-04-01T00:00:01.000Z', '2031-04-01T00:00:03.000Z']);
  await context.stop();
  expect(clock.pendingTimers).toBe(0);
});

test('waits for a release that takes many turns, but not for work that never ends', async () => {
  const clock = new VirtualClock();
  let released = 0;
  const flow = IntegrationFlow.of<number>()
    .delay(1000)
    .handle(() => void released++)
    .get();
  const context = newContext({ clock }).register(flow);
  await context.start();
  for (let n = 0; n < 30_000; n++) await context.send(flow, n);
  await clock.advance(1000);
  expect(released).toBe(30_000);

  const spinning = (async () => {
    while (clock.now() < 2000) await setImmediate();
  })();
  await clock.advance(1000);
  await expect(spinning).resolves.toBeUndefined();
});

test('rejects for a bad time, a callback that throws and a loop with no delay, and still works', async () => {
  const clock = new VirtualClock();
  expect(() => new VirtualClock(new Date('never'))).toThrow('start must be');
  for (const bad of [-1, NaN, Infinity]) await expect(clock.advance(bad)).rejects.toThrow('milliseconds must be');
  clock.setTimer(() => JSON.parse('{'), 5);
  await expect(clock.advance(10)).rejects.toThrow('JSON');
  let cancel!: () => void;
  const spin = () => void (cancel = clock.setTimer(spin, 0));
  spin();
  await expect(clock.advance(10)).rejects.toThrow('cannot advance');
  cancel();
  await clock.advance(1);
  expect(clock.now()).toBe(6);
});
