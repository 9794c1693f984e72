import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationContext, IntegrationFlow, MessageChannels } from '@sluice/core';
import { Wire } from '@sluice/core/adapter';
import { Streams } from '@sluice/stream';
import { newContext, recordingLogger, started } from './support.js';

const echo = IntegrationFlow.from('in').bridge().get();

describe('a mistake that the compiler may not catch gets a clear error', () => {
  test.each<[string, (context: any) => unknown, RegExp]>([
    ['a bare timeout for stop', (context) => context.stop(5), /such as \{ timeout \}, must be an object, but got 5/],
    ['a bare timeout for receive', (context) => context.receive(MessageChannels.queue(), 5), /must be an object/],
    [
      'a controller for a signal',
      (context) => context.send('in', 1, { signal: new AbortController() }),
      /must be an AbortSignal/,
    ],
    [
      'a spec for a header',
      (context) => context.send('in', 1, { headers: { replyChannel: MessageChannels.queue() } }),
      /replyChannel header, a channel's name/,
    ],
    ['a name for a method', (context) => context.gateway({ ask: 'in' }), /method 'ask', such as m => /],
    ['an object for defaults', (context) => context.gateway({}, { replyTimeout: 1 }), /defaults, such as m => /],
    ['a clock with no timer', () => new IntegrationContext({ clock: { now: Date.now } as any }), /clock's setTimer/],
    ['a logger with no methods', () => new IntegrationContext({ logger: {} as any }), /logger's warn/],
    [
      'a null reply in a stream',
      (context) => Readable.from([1]).pipe(context.asTransform('null')).toArray(),
      /replied with null/,
    ],
    ['a stream on the wire', () => Wire.serialize({ rows: Readable.from([]) }), /holds a stream/],
    ['a promise on the wire', () => Wire.serialize([Promise.resolve()]), /holds a Promise/],
  ])('%s', async (_mistake, act, text) => {
    const context = await started(
      echo,
      IntegrationFlow.from('null')
        .transform(() => null)
        .get(),
    );
    await expect((async () => act(context))()).rejects.toThrow(text);
  });

  test.each(['handle', 'split'])('a factory that is passed to %s and not called', async (step) => {
    const flow = (IntegrationFlow.of() as any)[step](Streams.stdout).get();
    await expect((await started(flow)).send(flow, 1)).rejects.toThrow('Call it, as in');
  });

  test('a file name for a source', async () => {
    const logger = recordingLogger();
    await newContext({ logger }).register(IntegrationFlow.from('people.csv').nullChannel().get()).run();
    expect(logger.lines).toEqual([expect.stringContaining('A string in from() names a channel')]);
  });
});
