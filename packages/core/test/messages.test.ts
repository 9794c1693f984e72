import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, isMessage, MessageBuilder } from '@sluice/core';
import { newContext, recordingLogger, sink, started } from './support.js';

describe('MessageBuilder', () => {
  test('gives each message an id and a timestamp, and leaves earlier builders alone', () => {
    const base = MessageBuilder.withPayload('a');
    const [first, second] = [base.setHeader('tenant', 'x').build(), base.build()];
    expect(first.headers).toEqual({ id: expect.any(String), timestamp: expect.any(Number), tenant: 'x' });
    expect(second.headers.tenant).toBeUndefined();
    expect(second.headers.id).not.toBe(first.headers.id);
    expect(MessageBuilder.fromMessage(first).removeHeader('tenant').build().headers.id).toBe(first.headers.id);
  });

  test('refuses an undefined payload and the read-only headers', () => {
    expect(() => MessageBuilder.withPayload(undefined)).toThrow(/Use null/);
    expect(() => MessageBuilder.withPayload(1).setHeader('id', 'x')).toThrow(/read-only/);
  });

  test('a payload shaped like a message stays a payload', async () => {
    const lookalike = { payload: 1, headers: { id: 'x' } };
    const flow = IntegrationFlow.of()
      .transform(() => lookalike)
      .get();
    expect(isMessage(lookalike)).toBe(false);
    expect(await (await started(flow)).sendAndReceive(flow, lookalike)).toBe(lookalike);
  });
});

describe('ids', () => {
  test('one-to-one steps keep the id, and only the id option sets one', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<number>()
      .transform((n) =>
        MessageBuilder.withPayload(n + 1)
          .setHeader('step', 1)
          .build(),
      )
      .handle(async (n) => n * 2)
      .handle(out)
      .get();
    const context = await started(flow);
    await context.send(flow, 1, { id: 'mine', headers: { tenant: 'a' } });
    await context.send(flow, 1, { headers: { id: 'ignored' } });
    expect(out.payloads).toEqual([4, 4]);
    expect(out.headers[0]).toMatchObject({ id: 'mine', tenant: 'a', step: 1 });
    expect(out.headers[1]!.id).not.toBe('ignored');
  });

  test('split, fan-out, tap and aggregate derive distinct ids, the same on every run', async () => {
    const run = async () => {
      const seen = sink();
      const flow = IntegrationFlow.of<number[]>()
        .split()
        .wireTap((tap) => tap.handle(seen))
        .publishSubscribeChannel((c) => c.subscribe((sf) => sf.handle(seen)).subscribe((sf) => sf.handle(seen)))
        .transform((n, headers) => (seen(n, headers), n))
        .aggregate()
        .handle(seen)
        .get();
      await (await started(flow)).sendAndWait(flow, [1, 2], { id: 'm' });
      return seen.headers.map(({ id }) => id);
    };
    const ids = await run();
    expect(new Set([...ids, 'm']).size).toBe(10);
    expect(await run()).toEqual(ids);
  });
});

describe('headers', () => {
  test('enrichHeaders keeps what is set unless told to overwrite, and headerFilter takes patterns', async () => {
    const out = sink();
    const flow = IntegrationFlow.of<string>()
      .enrichHeaders({ kept: 'new', length: async (text) => text.length, absent: null })
      .enrichHeaders(
        (text) => ({ replaced: text }),
        (e) => e.overwrite(),
      )
      .headerFilter('x_*', 'i*')
      .handle(out)
      .get();
    await (await started(flow)).send(flow, 'abc', { headers: { kept: 'old', replaced: 'old', x_secret: 1 } });
    expect(out.headers[0]).toEqual({
      id: expect.any(String),
      timestamp: expect.any(Number),
      kept: 'old',
      length: 3,
      replaced: 'abc',
    });
  });

  test('message history is kept only on request', async () => {
    const out = sink();
    const flow = IntegrationFlow.from('in')
      .transform(
        (x) => x,
        (e) => e.id('a'),
      )
      .channel('mid')
      .handle(out, (e) => e.id('b'))
      .get();
    for (const messageHistory of [true, false]) {
      const context = newContext({ messageHistory }).register(flow);
      await context.start();
      await context.send('in', 1);
    }
    expect(out.headers.map(({ history }) => history)).toEqual([['in', 'a', 'mid', 'b'], undefined]);
  });

  test('log() shows no payload unless it is asked to', async () => {
    const logger = recordingLogger();
    const flow = IntegrationFlow.of<string>()
      .log()
      .log('warn', (text) => `${text.length} letters`)
      .nullChannel()
      .get();
    const context = newContext({ logger }).register(flow);
    await context.start();
    await context.send(flow, 'secret');
    expect(logger.lines).toEqual([expect.stringMatching(/^info/), expect.stringMatching(/^warn: 6 letters/)]);
    expect(logger.lines.join()).not.toContain('secret');
  });
});
