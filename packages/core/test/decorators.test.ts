import { describe, expect, test } from '@jest/globals';
import {
  Advices,
  Aggregator,
  BridgeFrom,
  BridgeTo,
  Filter,
  flowsOf,
  InboundChannelAdapter,
  MessageChannels,
  Pollers,
  Router,
  ServiceActivator,
  Splitter,
  Transformer,
  type MessageGroup,
  type MessageHeaders,
  type MessagingError,
  type ServiceActivatorOptions,
} from '@sluice/core';
import { VirtualClock } from '@sluice/testing';
import { newContext, started } from '../../../test-support/index.js';
import { typecheck } from '../../../test-support/typecheck.js';

const namesOf = (...args: Parameters<typeof flowsOf>) => flowsOf(...args).map(({ name }) => name);

describe('the decorators', () => {
  test('split, transform, aggregate and reply, each on its own object and under a predictable id', async () => {
    class Words {
      #suffix = '!';

      @Splitter({ inputChannel: 'texts', outputChannel: 'words' })
      *split(text: string) {
        yield* text.split(' ');
      }

      @Transformer({ inputChannel: 'words', outputChannel: 'loud' })
      async shout(word: string, headers: MessageHeaders) {
        return `${headers.sequenceNumber}${word}${this.#suffix}`;
      }

      @Aggregator({ inputChannel: 'loud', id: 'joiner' })
      join(words: string[], group: MessageGroup<string>) {
        return `${group.size}: ${words.join(' ')}`;
      }
    }
    const context = await started(...flowsOf(new Words()));
    expect(await context.sendAndReceive('texts', 'a b')).toBe('2: 1a! 2b!');
    expect(context.graph().nodes.flatMap(({ id, kind }) => (kind === 'endpoint' ? id : []))).toEqual([
      'Words.split.splitter',
      'Words.shout.transformer',
      'joiner',
    ]);
  });

  test('filter and route, by mapping or by name', async () => {
    const [odd, even, small, other] = ['odd', 'even', 'small', 'other'].map((name) =>
      MessageChannels.queue<number>(name),
    );
    class Sorter {
      @Filter({ inputChannel: 'in', outputChannel: 'big', discardChannel: 'rejected' })
      isBig = (n: number) => n > 9;

      @Router({ inputChannel: 'big', channelMappings: { true: even!, false: odd! } })
      isEven(n: number) {
        return n % 2 === 0;
      }

      @Router({ inputChannel: 'rejected', defaultOutputChannel: other! })
      byName(n: number) {
        return n > 0 ? 'small' : undefined;
      }
    }
    const context = await started(small!, ...flowsOf(new Sorter()));
    for (const n of [10, 11, 1, -1]) await context.send('in', n);
    const received = await Promise.all([even, odd, small, other].map((queue) => context.receive(queue!)));
    expect(received.map((message) => message?.payload)).toEqual([10, 11, 1, -1]);
  });

  test('poll a method, read a field, and aggregate by their own rules', async () => {
    class Meter {
      readonly totals: number[] = [];
      private reading = 0;

      @InboundChannelAdapter({ channel: 'readings', poller: Pollers.fixedDelay(1000) })
      read() {
        return ++this.reading;
      }

      @InboundChannelAdapter({ channel: 'readings', phase: -1 })
      readonly backlog = [100, 200];

      @Aggregator({
        inputChannel: 'readings',
        outputChannel: 'totals',
        correlationStrategy: (n: number) => n >= 100,
        releaseSize: 2,
        expireGroupsUponCompletion: true,
      })
      sum([a, b]: number[]) {
        return a! + b!;
      }

      @ServiceActivator({ inputChannel: 'totals' })
      keep(total: number) {
        this.totals.push(total);
      }
    }
    const [meter, clock] = [new Meter(), new VirtualClock()];
    await newContext({ clock })
      .register(...flowsOf(meter))
      .start();
    await clock.advance(3000);
    expect(meter.totals).toEqual([300, 3, 7]);
  });

  test('bridge channels, at the pace of a poller', async () => {
    class Bridges {
      readonly seen: unknown[] = [];

      @BridgeTo('waiting')
      readonly entrance = MessageChannels.direct('entrance');

      @BridgeFrom(MessageChannels.queue('waiting'), { poller: Pollers.fixedDelay(1000).maxMessagesPerPoll(1) })
      readonly exit = MessageChannels.direct();

      @ServiceActivator({ inputChannel: 'never', autoStartup: false })
      idle() {}

      @BridgeTo()
      readonly echo = MessageChannels.direct<string>('echo');
    }
    const [bridges, clock] = [new Bridges(), new VirtualClock()];
    class Reader {
      @ServiceActivator({ inputChannel: bridges.exit })
      static keep(payload: unknown) {
        bridges.seen.push(payload);
      }
    }
    const context = newContext({ clock }).register(...flowsOf(bridges), ...flowsOf(Reader));
    await context.start();
    await clock.advance(1);
    for (const n of [1, 2, 3]) await context.send(bridges.entrance, n);
    await clock.advance(2000);
    expect(bridges.seen).toEqual([1, 2]);
    expect(await context.sendAndReceive(bridges.echo, 'hello')).toBe('hello');
    expect(context.graph().nodes).toContainEqual(
      expect.objectContaining({ id: 'Bridges.idle.serviceActivator', running: false }),
    );
    expect(namesOf(Reader)).toEqual(['Reader.keep.serviceActivator']);
    await clock.advance(1000);
  });

  test('compose into decorators of your own, whose defaults can be overridden', async () => {
    const retry = Advices.retry((r) => r.maxAttempts(2).backOff(0));
    const Resilient = (options: ServiceActivatorOptions) =>
      ServiceActivator({ adviceChain: [retry], errorChannel: 'failures', ...options });
    const Billing = (options?: Partial<ServiceActivatorOptions>) => Resilient({ inputChannel: 'bills', ...options });
    class Service {
      tries = 0;

      @Billing()
      @Billing({ id: 'once', inputChannel: 'urgent', adviceChain: [] })
      charge() {
        throw new Error(`try ${++this.tries}`);
      }

      @ServiceActivator({ inputChannel: 'failures' })
      // eslint-disable-next-line no-unused-private-class-members
      #explain(error: MessagingError) {
        return `${error.step}: ${(error.cause as Error).message}`;
      }
    }
    const context = await started(...flowsOf(new Service()));
    expect(await context.sendAndReceive('bills', 1)).toBe('Service.charge.serviceActivator: try 2');
    expect(await context.sendAndReceive('urgent', 1)).toBe('once: try 3');
  });
});

describe('flowsOf', () => {
  class Base {
    @Transformer({ inputChannel: 'a' })
    inherited() {
      return 'base';
    }

    @Transformer({ inputChannel: 'b' })
    moved() {
      return 'base';
    }

    @Transformer({ inputChannel: 'c' })
    field = () => 'base';
  }

  test("calls a subclass's overrides, whose own decorators replace the inherited ones", async () => {
    class Derived extends Base {
      override inherited() {
        return 'derived';
      }

      @ServiceActivator({ inputChannel: 'd' })
      override moved() {
        return 'moved';
      }

      @Transformer({ inputChannel: 'e' })
      override field = () => 'field';
    }
    const context = await started(...flowsOf(new Derived()));
    expect(await Promise.all(['a', 'd', 'e'].map((to) => context.sendAndReceive(to, 0)))).toEqual([
      'derived',
      'moved',
      'field',
    ]);
    expect(namesOf(new Derived())).toEqual([
      'Derived.inherited.transformer',
      'Derived.moved.serviceActivator',
      'Derived.field.transformer',
    ]);
    expect(namesOf(new Base())).toContain('Base.moved.transformer');
  });

  test('lets two instances run side by side under names of their own', async () => {
    await expect(started(...flowsOf(new Base()), ...flowsOf(new Base()))).rejects.toThrow('Base.moved.transformer');
    const context = await started(...flowsOf(new Base(), { name: 'left' }), ...flowsOf(new Base(), { name: 'right' }));
    expect(context.graph().nodes.map(({ id }) => id)).toEqual(
      expect.arrayContaining(['left.moved.transformer', 'right.moved.transformer']),
    );
  });

  test('names the member of every fault, all at once', () => {
    class Faulty {
      @Transformer({ inputChannel: 'a', outputChanel: 'b' } as any)
      misspelt() {}

      @Filter({} as any)
      unconnected = () => true;

      @Aggregator({ inputChannel: 'a', releaseSize: 0 })
      empty() {}

      @ServiceActivator({ inputChannel: 'a' })
      @ServiceActivator({ inputChannel: 'b' })
      twice() {}

      @BridgeTo('a')
      number = 1 as any;
    }
    for (const text of [
      "@Transformer on Faulty.misspelt: There is no option 'outputChanel'. Did you mean 'outputChannel'?",
      '@Filter on Faulty.unconnected: inputChannel takes a channel or its name, but got undefined.',
      '@Aggregator on Faulty.empty: releaseSize must be',
      "Another endpoint has the id 'Faulty.twice.serviceActivator'",
      '@BridgeTo on Faulty.number: The field takes a channel',
    ]) {
      expect(() => flowsOf(new Faulty())).toThrow(text);
    }
  });

  test('says what is wrong with a misuse', () => {
    const decorator = Transformer({ inputChannel: 'a' }) as any;
    expect(() => flowsOf(Base)).toThrow('Give it an instance');
    expect(() => flowsOf({})).toThrow('an object with no decorated member');
    expect(() => Transformer('a' as any)).toThrow('@Transformer takes an object of options, but got a string.');
    expect(() => decorator({}, 'method', {})).toThrow('Turn experimentalDecorators off');
    expect(() => decorator(Base, { kind: 'class' })).toThrow('goes on a method or a field');
  });
});

test('typed channels check the members that they are joined to', () => {
  const types = `
    import * as S from '@sluice/core';
    import { Streams } from '@sluice/stream';
    const numbers = S.MessageChannels.direct<number>('numbers');
    const texts = S.MessageChannels.queue<string>('texts');
    const untyped = S.MessageChannels.queue('untyped');
    const Own = <In, Out>(options: S.ServiceActivatorOptions<In, Out>) => S.ServiceActivator({ phase: 1, ...options });
    class Right {
      @S.Transformer({ inputChannel: numbers, outputChannel: texts }) async a(n: number, h: S.MessageHeaders) { return h.id + n; }
      @S.Transformer({ inputChannel: 'any', outputChannel: untyped }) private b(date: Date) { return date; }
      @S.Transformer({ inputChannel: untyped, outputChannel: texts }) #c(n: number) { return S.MessageBuilder.withPayload('' + n).build(); }
      @S.ServiceActivator({ inputChannel: numbers, outputChannel: texts }) d() {}
      @S.ServiceActivator({ inputChannel: texts }) e = Streams.stdout();
      @S.Filter({ inputChannel: untyped, outputChannel: numbers, discardChannel: numbers }) f(n: number) { return n > 0; }
      @S.Splitter({ inputChannel: numbers, outputChannel: texts }) async *g(n: number) { yield '' + n; }
      @S.Router({ inputChannel: numbers }) h(n: number) { return n ? [numbers] : 'name'; }
      @S.Aggregator({ inputChannel: texts, outputChannel: numbers, correlationStrategy: (t) => t.length }) i(all: readonly string[]) { return all.length; }
      @S.InboundChannelAdapter({ channel: numbers, afterCommit: (n) => n.toFixed() }) static j() { return Math.random() || undefined; }
      @S.InboundChannelAdapter({ channel: texts }) k = Streams.stdin();
      @S.BridgeFrom(numbers) l = untyped;
      @S.BridgeFrom('name') m = texts;
      @S.BridgeTo(numbers) n = numbers;
      @S.BridgeTo('name') o = texts;
      @Own({ inputChannel: 'name' }) p(n: number) { return n; }
    }
    class Wrong {
      @S.Transformer({ inputChannel: numbers }) a(text: string) { return text; } // error
      @S.Transformer({ inputChannel: numbers, outputChannel: texts }) b(n: number) { return n; } // error
      @S.Transformer({ inputChannel: numbers, outputChanel: texts }) c(n: number) { return n; } // error
      @S.Filter({ inputChannel: numbers, outputChannel: texts }) d() { return true; } // error
      @S.Splitter({ inputChannel: numbers, outputChannel: texts }) e(n: number) { return [n]; } // error
      @S.Router({ inputChannel: numbers, channelMappings: { a: texts } }) f() { return 'a'; } // error
      @S.Aggregator({ inputChannel: numbers }) g(all: string[]) { return all; } // error
      @S.InboundChannelAdapter({ channel: numbers }) h = Streams.stdin(); // error
      @S.BridgeFrom(numbers) i = texts; // error
      @S.BridgeTo(numbers) j = texts; // error
      @Own({ inputChannel: numbers }) k(text: string) { return text; } // error
      @S.ServiceActivator({ inputChannel: numbers }) l = 5; // error
    }`;
  const lines = types.split('\n');
  const refused = new Set(typecheck({ types }).map(({ line }) => lines[line - 1]));
  expect([...refused]).toEqual(lines.filter((line) => line.endsWith('// error')));
});
