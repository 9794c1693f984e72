import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { newContext, sink, started } from './support.js';

describe('steps that are used in two places', () => {
  test('get an unnamed channel each', async () => {
    const [paid, refunded, logged] = [sink(), sink(), sink()];
    const prepare = IntegrationFlow.of<string>()
      .channel(MessageChannels.queue())
      .publishSubscribeChannel((c) => c.subscribe((sf) => sf.handle(logged)))
      .transform((text) => text.toUpperCase());
    const [payments, refunds] = [prepare.handle(paid).get(), prepare.handle(refunded).get()];
    const context = await started(payments, refunds);
    for (const text of ['a', 'b']) await context.sendAndWait(payments, text);
    expect([paid.payloads, refunded.payloads, logged.payloads]).toEqual([['A', 'B'], [], ['a', 'b']]);
  });

  test('also as a sub-flow that is registered too', async () => {
    const each = IntegrationFlow.of<number[]>().split().channel(MessageChannels.executor()).aggregate().get();
    const asking = IntegrationFlow.of<number[]>().gateway(each).gateway(each).get();
    expect(await (await started(asking, each)).sendAndReceive(asking, [1, 2])).toEqual([1, 2]);
  });

  test('share a channel that they end in', async () => {
    const results = MessageChannels.queue<number>();
    const ending = IntegrationFlow.of<number>().channel(results);
    const flows = [ending.get(), ending.get()];
    const context = await started(...flows);
    await context.send(flows[1], 1);
    expect((await context.receive(results))?.payload).toBe(1);
  });

  test('cannot both read a named one', async () => {
    const shared = IntegrationFlow.of().channel('work');
    const context = newContext().register(shared.handle(sink()).get(), shared.handle(sink()).get());
    await expect(context.start()).rejects.toThrow("The steps after the channel 'work' are used in two places");
  });
});
