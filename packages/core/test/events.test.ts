import { EventEmitter } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import { Events, IntegrationFlow, type IntegrationContext, type Message, type MessagingError } from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import { latch, newContext, started } from '../../../test-support/index.js';
import { typecheck } from '../../../test-support/typecheck.js';

function failuresOf(context: IntegrationContext): MessagingError[] {
  const errors: MessagingError[] = [];
  context.events.on('failure', ({ error }) => errors.push(error));
  return errors;
}

describe('Events.inboundAdapter', () => {
  test('makes one argument the payload, several a tuple and none null', async () => {
    const [emitter, seen, name] = [new EventEmitter(), [] as unknown[], Symbol('tick')];
    await started(
      IntegrationFlow.from(Events.inboundAdapter(emitter, name))
        .handle((p) => void seen.push(p))
        .get(),
    );
    for (const args of [[0], ['a', 1], [], [undefined]]) emitter.emit(name, ...args);
    emitter.emit('other', 1);
    expect(seen).toEqual([0, ['a', 1], null, null]);
  });

  test('takes a function for the payload, and keeps every failure away from the code that emits', async () => {
    const [emitter, seen] = [new EventEmitter<{ line: [number, string] }>(), [] as unknown[]];
    const source = Events.inboundAdapter(emitter, 'line').payload((_number, text) => JSON.parse(text));
    const context = await started(
      IntegrationFlow.from(source)
        .handle((p) => void seen.push(p.toFixed()))
        .get(),
    );
    const errors = failuresOf(context);
    for (const text of ['{', 'null', '7']) emitter.emit('line', 1, text);
    await context.idle();
    expect([seen, errors.map(({ code }) => code)]).toEqual([['7'], ['UNDECODABLE', 'STEP_FAILED']]);
  });

  test('keeps a burst in order behind a slow step, drains it at a stop and stops listening', async () => {
    const [emitter, seen] = [new EventEmitter(), [] as unknown[]];
    const context = await started(
      IntegrationFlow.from(Events.inboundAdapter(emitter, 'n'))
        .handle(async (n) => void seen.push(await n))
        .get(),
    );
    const burst = Array.from({ length: 10_000 }, (_, n) => n);
    for (const n of burst) emitter.emit('n', n);
    expect(await context.stop()).toEqual({ timedOut: false, held: [] });
    expect([seen, emitter.listenerCount('n')]).toEqual([burst, 0]);
  });

  test('drops what comes at maxUnsettled, accounts for every drop and recovers', async () => {
    const [emitter, seen, gate, clock] = [new EventEmitter(), [] as unknown[], latch(), new VirtualClock()];
    const flow = IntegrationFlow.from(Events.inboundAdapter(emitter, 'n').id('ticks').maxUnsettled(3)).handle(
      async (n) => {
        await gate.promise;
        seen.push(n);
      },
    );
    const context = newContext({ clock }).register(flow.get());
    const errors = failuresOf(context);
    const reports = () => errors.map(({ code, message }) => `${code} ${message.split(' at ')[0]}`);
    await context.start();
    for (let n = 0; n < 100; n++) emitter.emit('n', n);
    expect(reports()).toEqual(["CHANNEL_FULL 'ticks' dropped 1 event"]);
    await clock.advance(1000);
    gate.open();
    await context.idle();
    for (let n = 100; n < 105; n++) emitter.emit('n', n);
    await context.stop();
    expect(reports().slice(1)).toEqual([
      "CHANNEL_FULL 'ticks' dropped 96 events",
      "CHANNEL_FULL 'ticks' dropped 2 events",
    ]);
    expect([seen, clock.pendingTimers]).toEqual([[0, 1, 2, 100, 101, 102], 0]);
  });

  test('listens only while the control bus has it running', async () => {
    const [emitter, seen, bus] = [new EventEmitter(), [] as unknown[], IntegrationFlow.of<string>().controlBus().get()];
    const source = Events.inboundAdapter(emitter, 'n').id('ticks').autoStartup(false);
    const context = await started(
      bus,
      IntegrationFlow.from(source)
        .handle((n) => void seen.push(n))
        .get(),
    );
    for (const command of ['start', 'stop', 'start']) {
      await context.sendAndWait(bus, `ticks.${command}`);
      emitter.emit('n', command);
    }
    expect(seen).toEqual(['start', 'start']);
  });

  test('lets a flow emit to its own source', async () => {
    const emitter = new EventEmitter();
    let last = 0;
    const context = await started(
      IntegrationFlow.from(Events.inboundAdapter<number>(emitter, 'n'))
        .transform((n) => (last = n + 1))
        .filter((n) => n < 20_000)
        .handle(Events.outboundAdapter(emitter, 'n'))
        .get(),
    );
    emitter.emit('n', 0);
    await context.idle();
    expect(last).toBe(20_000);
  });
});

describe('Events.outboundAdapter', () => {
  test('emits the payload or the whole message, under a name that may be computed', async () => {
    const [emitter, seen] = [new EventEmitter(), [] as unknown[]];
    emitter.on('plain', (...args) => seen.push(args));
    emitter.on('order:7', ({ payload, headers }: Message) => seen.push([payload, headers.id]));
    const flow = IntegrationFlow.of<number>()
      .wireTap((sf) => sf.handle(Events.outboundAdapter(emitter, 'plain')))
      .handle(Events.outboundAdapter<number>(emitter, async (n) => `order:${n}`).extractPayload(false))
      .get();
    await (await started(flow)).sendAndWait(flow, 7, { id: 'seven' });
    expect(seen).toEqual([[7], [7, 'seven']]);
  });

  test('fails the message when a listener throws, or there is no name', async () => {
    const emitter = new EventEmitter().on('bad', () => JSON.parse('{'));
    const flow = IntegrationFlow.of<string>()
      .handle(Events.outboundAdapter<string>(emitter, (name) => name).id('out'))
      .get();
    const context = await started(flow);
    await expect(context.sendAndWait(flow, 'bad')).rejects.toMatchObject({
      step: 'out',
      cause: { name: 'SyntaxError' },
    });
    await expect(context.sendAndWait(flow, '')).rejects.toThrow("An event's name must be a non-empty string");
    await expect(context.sendAndWait(flow, 'unheard')).resolves.toBeUndefined();
  });
});

test('the arguments are checked at once', () => {
  expect(() => Events.inboundAdapter({} as any, 'a')).toThrow('takes an EventEmitter, but got an object');
  expect(() => Events.outboundAdapter(undefined as any, 'a')).toThrow('takes an EventEmitter, but got undefined');
  expect(() => Events.inboundAdapter(new EventEmitter(), undefined as any)).toThrow("An event's name");
});

test("the payload's type comes from the emitter's event map", () => {
  const types = `
    import { EventEmitter } from 'node:events';
    import { createInterface } from 'node:readline';
    import { Events, IntegrationFlow } from '@sluice/core';
    type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
    declare const emits: <Expected>() => <S extends { '~emits': unknown }>(spec: S, ...same: Equal<S['~emits'], Expected> extends true ? [] : [never]) => void;
    interface ShopEvents { sold: [price: number]; moved: [string, number]; closed: [] }
    class Shop extends EventEmitter<ShopEvents> {}
    const shop: EventEmitter<ShopEvents> = new Shop();
    emits<string>()(Events.inboundAdapter(shop, 'moved').payload((name) => name));
    emits<number>()(Events.inboundAdapter(new Shop(), 'moved').payload((_name: string, count: number) => count));
    emits<number>()(Events.inboundAdapter(new EventEmitter<ShopEvents>(), 'sold'));
    emits<[string, number]>()(Events.inboundAdapter(shop, 'moved'));
    emits<null>()(Events.inboundAdapter(shop, 'closed'));
    emits<string>()(Events.inboundAdapter(shop, 'moved').payload((name, count) => name.repeat(count)));
    emits<unknown>()(Events.inboundAdapter(new EventEmitter(), 'any'));
    emits<unknown>()(Events.inboundAdapter(process, 'warning'));
    emits<string>()(Events.inboundAdapter<string>(createInterface(process.stdin), 'line'));
    IntegrationFlow.of<number>().handle(Events.outboundAdapter(new Shop(), 'sold'));
    IntegrationFlow.of<number>().handle(Events.outboundAdapter(new EventEmitter(), (n) => n.toFixed()));`;
  expect(typecheck({ types })).toEqual([]);
});
