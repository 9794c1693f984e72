import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import { boom, Broker } from './support.js';
import { sdk } from './telemetry-support.js';

describe('metrics', () => {
  test('count and time messages and failures, and outlast the context', async () => {
    const [otel, broker] = [sdk({ spans: () => false }), new Broker<number>(false)];
    const flow = IntegrationFlow.from(broker, (e) => e.id('source'))
      .transform(
        (n) => (n === 2 ? boom() : n),
        (e) => e.id('step'),
      )
      .nullChannel();
    const context = await otel.start([flow.get()]);
    for (const n of [1, 2, 3]) await broker.push(`m${n}`, n);
    await context.stop();

    const values = async (name: string, id: string) =>
      (await otel.points(name, id)).map(({ value }) => value.count ?? value);
    expect(await values('messaging.client.consumed.messages', 'source')).toEqual([3]);
    expect(await values('messaging.process.duration', 'source')).toEqual([3]);
    expect(await values('sluice.step.messages', 'step')).toEqual([3]);
    expect(await values('messaging.client.sent.messages', 'nullChannel')).toEqual([2]);
    expect(await values('messaging.client.operation.duration', 'nullChannel')).toEqual([2]);
    expect(
      (await otel.points('sluice.step.duration')).map(({ value, attributes }) => [
        value.count,
        attributes['error.type'],
      ]),
    ).toEqual([
      [2, undefined],
      [1, 'STEP_FAILED'],
    ]);
    expect(await otel.points('sluice.failures', 'step')).toMatchObject([
      { value: 1, attributes: { 'sluice.outcome': 'deadLettered' } },
    ]);
  });

  test('read what each node holds when they are collected', async () => {
    const [otel, clock, broker] = [sdk(), new VirtualClock(), new Broker<number>()];
    const flow = IntegrationFlow.from(broker, (e) => e.id('source'))
      .delay((n) => (n === 0 ? 10_000 : 0))
      .aggregate((a) => a.correlationStrategy((n) => n).releaseSize(2))
      .channel(MessageChannels.queue('q').capacity(5));
    await otel.start([flow.get()], { clock });
    for (const [index, n] of [0, 1, 1, 2].entries()) await broker.push(`m${index}`, n);
    await clock.advance(1500);
    const expected = {
      'sluice.queue.depth': 1,
      'sluice.queue.capacity': 5,
      'sluice.messages.delayed': 1,
      'sluice.messages.unsettled': 4,
      'sluice.groups.oldest_age': 1.5,
      'sluice.groups.open': 2,
      'sluice.source.up': 1,
    };
    for (const [name, value] of Object.entries(expected))
      expect([name, await otel.points(name)]).toMatchObject([name, [{ value }]]);
  });
});
