import { describe, expect, test } from '@jest/globals';
import { typecheck } from '../../../test-support/typecheck.js';

const PRELUDE = `
import { Readable } from 'node:stream';
import { Advices, InMemoryStore, IntegrationContext, IntegrationFlow, MessageBuilder, MessageChannels, Pollers, type FlowBuilder, type MessagingError } from '@sluice/core';
import { Streams } from '@sluice/stream';
import { Observable } from 'rxjs';
import { z } from 'zod';
interface Item { iced: boolean; shots: number }
interface Order { number: number; items: Item[] }
type Shape = { kind: 'square'; side: number } | { kind: 'line'; length: number };
declare const context: IntegrationContext;
const store = new InMemoryStore();
const orders = MessageChannels.direct<Order>('orders');
const order = IntegrationFlow.from(orders);
const number = IntegrationFlow.of<number>();
const shape = IntegrationFlow.of<Shape>();
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
`;

/** A chain, and the payload type that it must have. */
const INFERRED: [chain: string, type: string][] = [
  ['IntegrationFlow.from([1, 2])', 'number'],
  ["IntegrationFlow.from((async function* () { yield 'a' as string; })())", 'string'],
  ['IntegrationFlow.from(new Observable<Date>())', 'Date'],
  ["IntegrationFlow.from<Order>('orders')", 'Order'],
  ['IntegrationFlow.from(Streams.stdin())', 'string'],
  ['IntegrationFlow.fromSupplier(async () => [1].at(0), (e) => e.poller(Pollers.fixedDelay(1)))', 'number'],
  ['number.transform(async (n, headers) => n + headers.id)', 'string'],
  ['number.transform((n) => MessageBuilder.withPayload([n]).build())', 'number[]'],
  ['number.transform((n) => ({ payload: n, headers: {} }))', '{ payload: number; headers: {} }'],
  ['IntegrationFlow.of<string | null>().filter((text) => text !== null)', 'string'],
  ['number.filter(async (n) => n > 0, (f) => f.discardFlow((sf) => sf.handle((n) => n.toFixed())))', 'number'],
  ['number.handle((n) => (n > 0 ? String(n) : undefined))', 'string'],
  ['number.handle(() => {})', 'never'],
  ['order.split((o) => o.items)', 'Item'],
  ['IntegrationFlow.of<Set<Date>>().split()', 'Date'],
  ['number.split(async function* (n) { yield n; })', 'number'],
  [
    "number.route((n) => (n > 0 ? 'a' : 'b'), (r) => r.subFlowMapping('a', (sf) => sf.transform((n) => `${n}`)).subFlowMapping('b', (sf) => sf))",
    'string | number',
  ],
  [
    "number.route((n) => n > 0, (r) => r.channelMapping(true, 'x').defaultSubFlowMapping((sf) => sf.transform((n) => [n])))",
    'number[]',
  ],
  ["number.route((n) => `k${n}`, (r) => r.subFlowMapping('k1', (sf) => sf))", 'number'],
  ["number.route((n) => (n > 0 ? MessageChannels.queue<number>('a') : 'b'))", 'never'],
  [
    "shape.route('kind', (r) => r.subFlowMapping('square', (sf) => sf.transform((s) => s.side)).subFlowMapping('line', (sf) => sf.transform((s) => s.length)))",
    'number',
  ],
  [
    "number.routeToRecipients((r) => r.recipient('a', (n) => n > 1).recipientFlow((sf) => sf.transform((n) => [n])))",
    'number[]',
  ],
  [
    'IntegrationFlow.of<MessagingError>().routeByException((r) => r.subFlowMapping(TypeError, (sf) => sf.transform((e) => e.step)))',
    'string',
  ],
  [
    "number.channel(MessageChannels.queue('q').capacity(1)).channel('named').bridge().log((n) => n.toFixed()).headerFilter('a')",
    'number',
  ],
  [
    'number.publishSubscribeChannel((c) => c.subscribe((sf) => sf.handle((n) => n.toFixed()))).wireTap((sf) => sf.handle((n) => n.toFixed()))',
    'number',
  ],
  ['number.enrichHeaders({ a: 1, b: (n) => n.toFixed() }).enrichHeaders((n) => ({ c: n.toFixed() }))', 'number'],
  ['number.aggregate().resequence().delay((all) => all.length)', 'number[]'],
  [
    'order.aggregate((a) => a.correlationStrategy((o) => o.number).outputProcessor(async (g) => g.key + g.payloads.length).timeout(1))',
    'number',
  ],
  ['number.batch(10, 100)', 'number[]'],
  ['order.channel(MessageChannels.partitioned().concurrency(2).partitionKey((o) => o.number))', 'Order'],
  ['order.channel(MessageChannels.partitioned<Order>().partitionKey((o) => o.number).concurrency(2))', 'Order'],
  ['order.claimCheckIn().claimCheckOut()', 'Order'],
  ['number.barrier<string>(100)', '[request: number, trigger: string]'],
  [
    'number.scatterGather((s) => s.recipientFlow((sf) => sf).recipientFlow((sf) => sf.transform((n) => `${n}`)))',
    '(string | number)[]',
  ],
  [
    'number.scatterGather((s) => s.recipientFlow((sf) => sf), (g) => g.outputProcessor((group) => Math.min(...group.payloads)))',
    'number',
  ],
  ['number.gateway((sf) => sf.transform((n) => [n]), (g) => g.advice(Advices.retry()))', 'number[]'],
  ['number.to(number.transform((n) => [n]).get())', 'number[]'],
  [
    "order.enrich((e) => e.requestPayload((o) => o.number).requestSubFlow((sf) => sf.transform((n) => `${n}`)).property('label', (text) => text.trim()))",
    '{ number: number; items: Item[]; label: string }',
  ],
  ['order.claimCheckIn(store).claimCheckOut(store)', 'Order'],
  ['number.validate(z.object({ a: z.string() }))', '{ a: string }'],
  ['number.fluxTransform(async function* (all) { for await (const n of all) yield [n]; })', 'number[]'],
  [`number${'.transform((n) => ({ n })).filter((x) => x.n > 0).transform((x) => [x.n]).split()'.repeat(25)}`, 'number'],
];

const ACCEPTED = [
  'order.handle(() => 1, (e) => e.advice(Advices.idempotentReceiver((o) => o.number, (r) => r.timeToLive(1)), Advices.retry((r) => r.recover((_error, o) => o.number)), Advices.timeout(1), { invoke: ({ payload }) => payload.number }));',
  'const retry = Advices.retry(); order.filter(() => true, (f) => f.advice(retry, Advices.idempotentReceiver((o: Order) => o.number).timeToLive(1))).gateway((sf) => sf, (g) => g.advice(retry));',
  "order.enrichHeaders({ priority: (o) => o.number, correlationId: async (o) => o.number, replyChannel: 'r' });",
  'const reply: string = await context.sendAndReceive(number.transform((n) => `${n}`).get(), 1);',
  'const found: Order | undefined = (await context.receive(MessageChannels.queue<Order>()))?.payload;',
  'for await (const n of number.toAsyncIterable()) n.toFixed();',
  "context.register(order.handle(Streams.stdout()).get(), IntegrationFlow.from(Readable.from([])).nullChannel().get(), MessageChannels.queue<Order>('q'));",
  `interface Cafe { placeOrder(order: Order): void; price(a: string, b: number): Promise<number> }
   const cafe: Cafe = context.gateway<Cafe>({ placeOrder: (m) => m.requestChannel(orders).oneWay(), price: (m) => m.requestChannel(number.get()).payload((a, b) => a.length + b).header('a', (a) => a.trim()) });`,
];

/** A mistake, and what its error must mention. */
const REJECTED: [code: string, text: RegExp][] = [
  ['number.transform((text: string) => text)', /'number' is not assignable to type 'string'/],
  ['number.filter((text: string) => text)', /'number' is not assignable to type 'string'/],
  ['number.handle((o: Order) => o)', /'number' is not assignable to type 'Order'/],
  ['order.split((o) => o.lines)', /'lines' does not exist on type 'Order'/],
  ['number.channel(orders)', /'number' is not assignable to type 'Order'/],
  ['number.wireTap(orders)', /'number' is not assignable to type 'Order'/],
  ['number.to(order.get())', /'number' is not assignable to type 'Order'/],
  ['number.filter(() => true, (f) => f.discardChannel(orders))', /'number' is not assignable to type 'Order'/],
  ['number.handle(() => 1, (e) => e.errorChannel(orders))', /MessagingError/],
  [
    "number.route((n) => (n > 0 ? 'hot' : 'cold'), (r) => r.subFlowMapping('hot', (sf) => sf))",
    /unmappedRouteKeys[^]*"cold"/,
  ],
  ["shape.route('kind', (r) => r.subFlowMapping('line', (sf) => sf))", /unmappedRouteKeys[^]*"square"/],
  [
    "shape.route('kind', (r) => r.subFlowMapping('line', (sf) => sf.transform((s) => s.side)).defaultOutputChannel('x'))",
    /'side' does not exist/,
  ],
  [
    "number.route((n) => n > 0, (r) => r.channelMapping(true, orders).defaultOutputChannel('x'))",
    /'number' is not assignable to type 'Order'/,
  ],
  ['number.routeToRecipients((r) => r.recipient(orders))', /'number' is not assignable to type 'Order'/],
  ['number.aggregate().handle((n: number) => n)', /'number\[\]' is not assignable to type 'number'/],
  ['number.route(() => orders)', /'number' is not assignable to type 'Order'/],
  ["number.enrichHeaders({ priority: 'high' })", /'string' is not assignable to type .*number/],
  [
    'number.handle(() => 1, (e) => e.advice(Advices.idempotentReceiver((o: Order) => o.number)))',
    /'number' is not assignable to type 'Order'|'Order' is not assignable to type 'number'/,
  ],
  [
    'context.gateway<{ twice(n: number): Promise<string> }>({ twice: (m) => m.requestChannel(number.get()) })',
    /'reply'[^]*'number' is not assignable to type 'string'/,
  ],
  ['number.delay(() => true)', /'boolean' is not assignable/],
  ['number.claimCheckOut(store)', /'number' is not assignable to type 'string'/],
  ["context.send(orders, 'latte')", /'string' is not assignable to parameter of type .*Order/],
  ['context.register(number)', /FlowBuilder<number, number>' is not assignable/],
  ['context.gateway<{ place(text: string): void }>({ place: (m) => m.requestChannel(orders) })', /payloadFitsChannel/],
];

const problems = typecheck({
  ...Object.fromEntries(
    INFERRED.map(([chain, type], index) => [
      `inferred${index}`,
      `${PRELUDE}const chain = ${chain};\nconst same: Same<typeof chain['~yields'], ${type}> = true;`,
    ]),
  ),
  ...Object.fromEntries(ACCEPTED.map((code, index) => [`accepted${index}`, PRELUDE + code])),
  ...Object.fromEntries(REJECTED.map(([code], index) => [`rejected${index}`, PRELUDE + code])),
});
const problemsOf = (name: string): string =>
  problems.flatMap(({ file, text }) => (file === name ? [text] : [])).join('\n');

describe('types', () => {
  for (const [index, [chain, type]] of INFERRED.entries())
    test(`${chain.slice(0, 100)} gives ${type}`, () => expect(problemsOf(`inferred${index}`)).toBe(''));
  for (const [index, code] of ACCEPTED.entries())
    test(`${code.slice(0, 100)} compiles`, () => expect(problemsOf(`accepted${index}`)).toBe(''));
  for (const [index, [code, text]] of REJECTED.entries())
    test(`${code} does not`, () => expect(problemsOf(`rejected${index}`)).toMatch(text));
});
