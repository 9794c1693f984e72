import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, MessagingError } from '@sluice/core';
import { boom, Broker, failureOf, sink, started, timed, until } from './support.js';

const answering = (name: string) =>
  IntegrationFlow.from(name)
    .transform(() => name)
    .get();

describe('the error route', () => {
  test('a failure names its step, cause and message, and shows no payload', async () => {
    const flow = IntegrationFlow.of()
      .handle(
        () => boom('no route to redis://app:hunter2@db'),
        (e) => e.id('save'),
      )
      .get();
    const { context, logger } = await timed(flow);
    const error = await failureOf(context.send(flow, 'private'));
    expect(error).toBeInstanceOf(MessagingError);
    expect([error.step, (error.cause as Error).message, error.failedMessage?.payload]).toEqual([
      'save',
      expect.stringContaining('no route'),
      'private',
    ]);
    expect(inspect(error) + logger.lines.join()).not.toContain('private');
    expect(logger.lines).toEqual([expect.not.stringContaining('hunter2')]);
  });

  test("goes to the step's channel, else the header's, else the gateway's", async () => {
    const own = IntegrationFlow.of()
      .handle(
        () => boom(),
        (e) => e.errorChannel('step'),
      )
      .get();
    const plain = IntegrationFlow.of()
      .channel(MessageChannels.queue())
      .handle(() => boom())
      .get();
    const context = await started(own, plain, answering('step'), answering('header'), answering('gateway'));
    const api = context.gateway<Record<'own' | 'header' | 'plain', () => string>>(
      {
        own: (m) => m.requestChannel(own).header('errorChannel', 'header'),
        header: (m) => m.header('errorChannel', 'header'),
        plain: (m) => m,
      },
      (m) => m.requestChannel(plain).errorChannel('gateway'),
    );
    expect([await api.own(), await api.header(), await api.plain()]).toEqual(['step', 'header', 'gateway']);
  });

  test('a flow that reads a channel can have one error channel for all its steps', async () => {
    const flow = IntegrationFlow.from('in', (e) => e.errorChannel('rescue'))
      .channel(MessageChannels.queue())
      .handle(() => boom())
      .get();
    expect(await (await started(flow, answering('rescue'))).sendAndReceive(flow, 1)).toBe('rescue');
  });

  test('an error flow that fails does not loop, and the origin hears of it', async () => {
    const flow = IntegrationFlow.of()
      .handle(() => boom('first'))
      .get();
    const context = await started(
      flow,
      IntegrationFlow.from('errors')
        .handle(
          () => boom('second'),
          (e) => e.errorChannel('errors'),
        )
        .get(),
    );
    await expect(context.send(flow, 1, { headers: { errorChannel: 'errors' } })).rejects.toThrow('second');
  });

  test('the global channel observes what nothing handled, and handles nothing', async () => {
    const observed = sink<MessagingError>();
    const flow = IntegrationFlow.of()
      .channel(MessageChannels.queue())
      .handle(() => Promise.reject('not an Error'))
      .get();
    const { context, failures } = await timed(
      flow,
      IntegrationFlow.from<MessagingError>('errorChannel')
        .handle(observed)
        .handle(() => boom())
        .get(),
    );
    await context.send(flow, 1);
    await expect(context.sendAndWait(flow, 2)).rejects.toThrow('not an Error');
    await context.idle();
    expect(observed.payloads.map((error) => error.failedMessage?.payload)).toEqual([1, 2]);
    expect(failures.map(({ outcome }) => outcome)).toEqual(['unhandled', 'unhandled']);
  });
});

describe('a source that can redeliver', () => {
  test('tries three times with back-off, keeping its order, and then dead-letters', async () => {
    const [broker, seen] = [new Broker<string>(), sink()];
    const { clock, failures } = await timed(
      IntegrationFlow.from(broker)
        .handle((text, headers) => (seen(text, headers), text === 'bad' ? boom() : undefined))
        .get(),
    );
    for (const text of ['bad', 'ok']) void broker.push(text, text);
    await clock.advance(299);
    expect(seen.payloads).toEqual(['bad', 'bad']);
    await clock.advance(1);
    expect(seen.headers.map(({ id, deliveryAttempt }) => [id, deliveryAttempt])).toEqual([
      ['bad', undefined],
      ['bad', 2],
      ['bad', 3],
      ['ok', undefined],
    ]);
    expect(broker.log.toSorted()).toEqual(['ack ok', 'dead bad']);
    expect(failures.map(({ outcome }) => outcome)).toEqual(['retried', 'retried', 'deadLettered']);
  });

  test('retries through a full queue without blocking its consumer', async () => {
    const broker = new Broker<number>();
    let calls = 0;
    const flow = IntegrationFlow.from(broker.retry((r) => r.backOff(0)))
      .channel(MessageChannels.queue().capacity(1))
      .handle(async (_n, h) => void (calls++, h.deliveryAttempt ?? boom()))
      .get();
    const context = await started(flow);
    for (let n = 0; n < 10; n++) void broker.push(`${n}`, n);
    await context.idle();
    expect([calls, broker.log.filter((entry) => entry.startsWith('ack')).length]).toEqual([20, 10]);
  });

  test('prefers its own error channel, which sees the original message', async () => {
    const [broker, errors] = [new Broker<number>(), sink()];
    const flow = IntegrationFlow.from(
      broker.retry((r) => r.maxAttempts(1)),
      (e) => e.errorChannel('errors'),
    )
      .transform((n) => n + 1)
      .handle(() => boom())
      .get();
    const { context, failures } = await timed(
      flow,
      IntegrationFlow.from('errors').batch(5, 60_000).handle(errors).get(),
    );
    for (const n of [1, 2]) await broker.push(`${n}`, n);
    expect(broker.log).toEqual([]);
    await context.stop();
    expect([errors.payloads[0].length, broker.log]).toEqual([2, ['ack 1', 'ack 2']]);
    expect(failures.map(({ outcome }) => outcome)).toEqual(['handled', 'handled']);
  });

  test('leaves a message unacknowledged when dead-lettering fails too', async () => {
    const broker = new Broker();
    await started(
      IntegrationFlow.from(broker.retry((r) => r.maxAttempts(1)))
        .handle(() => boom())
        .get(),
    );
    await broker.push('m', 1, { deadLetter: () => boom('full') });
    await until(() => expect(broker.log).toEqual(['abandon m']));
  });

  test('does not retry what cannot be decoded, and drops foreign reply and error channels', async () => {
    const [broker, out] = [new Broker(), sink()];
    const { failures } = await timed(IntegrationFlow.from(broker).handle(out).get());
    await broker.push('bad', '{', { decode: () => JSON.parse('{') });
    await broker.push('good', 1, { headers: { replyChannel: 'admin', errorChannel: 'nullChannel', tenant: 'a' } });
    await until(() => expect(broker.log.toSorted()).toEqual(['ack good', 'dead bad']));
    expect(failures.map(({ error }) => [error.code, error.failedMessage?.payload])).toEqual([['UNDECODABLE', '{']]);
    expect(Object.keys(out.headers[0]!)).toEqual(['id', 'timestamp', 'tenant']);
  });
});

test('any other source tries once, uses its error channel and goes on', async () => {
  const [out, errors] = [sink(), sink()];
  const flow = IntegrationFlow.from([1, 2, 3], (e) => e.errorChannel('errors'))
    .transform((n) => (n === 2 ? boom() : n * 10))
    .handle(out)
    .get();
  await (await started(flow, IntegrationFlow.from('errors').handle(errors).get())).idle();
  expect([out.payloads, errors.headers.map((headers) => headers.originalMessage?.payload)]).toEqual([[10, 30], [2]]);
});
