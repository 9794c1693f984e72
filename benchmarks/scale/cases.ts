// One case at one size. Usage: cases.ts <case> <size>
import { IntegrationContext, IntegrationFlow, MessageChannels, type FlowBuilder } from '@sluice/core';
import { report } from '../harness.js';

const quiet = { debug() {}, info() {}, warn() {}, error: console.error };

function heap(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

function* count(size: number): Generator<number> {
  for (let n = 0; n < size; n++) yield n;
}

async function running(flow: IntegrationFlow<never>): Promise<IntegrationContext> {
  const context = new IntegrationContext({ logger: quiet }).register(flow);
  await context.start();
  return context;
}

/** The bytes that each message takes while a step holds it. The payloads are small integers, which take none. */
async function held<Out>(
  size: number,
  hold: (flow: FlowBuilder<number, number>) => FlowBuilder<number, Out>,
): Promise<string> {
  const flow = hold(IntegrationFlow.of<number>()).nullChannel().get();
  const context = await running(flow);
  const before = heap();
  for (const n of count(size)) await context.send(flow, n);
  const each = (heap() - before) / size;
  const report = await context.stop();
  if (report.held[0]?.count !== size) throw new Error(`Only ${report.held[0]?.count} messages were held.`);
  return `${Math.round(each)} bytes each`;
}

async function expectReply(flow: IntegrationFlow<number, number>, payload: number, expected: number): Promise<string> {
  const reply = await (await running(flow)).sendAndReceive(flow, payload, { timeout: Infinity });
  if (reply !== expected) throw new Error(`The reply was ${reply}, and not ${expected}.`);
  return '';
}

const CASES: Record<string, (size: number) => Promise<string>> = {
  async cafe(size) {
    const heaps: number[] = [];
    let served = 0;
    const counter = (sf: FlowBuilder<number, number>): FlowBuilder<number, number> =>
      sf.channel(MessageChannels.queue().capacity(10)).handle(async (item) => item);
    const flow = IntegrationFlow.from(count(size))
      .split(() => [0, 1])
      .route(
        (item) => item === 0,
        (r) => r.subFlowMapping(true, counter).subFlowMapping(false, counter),
      )
      .aggregate()
      .handle(() => void (++served % (size / 10) === 0 && heaps.push(heap() / 2 ** 20)))
      .get();
    await new IntegrationContext().register(flow).run();
    return `heap ${heaps[0]!.toFixed(1)} MB after a tenth, ${heaps.at(-1)!.toFixed(1)} MB at the end`;
  },

  openGroups: (size) =>
    held(size, (flow) =>
      flow.aggregate((a) =>
        a
          .correlationStrategy((n) => n)
          .releaseSize(2)
          .timeout(3_600_000),
      ),
    ),

  delayed: (size) => held(size, (flow) => flow.delay(3_600_000)),

  oneGroup: (size) =>
    expectReply(
      IntegrationFlow.of<number>()
        .split(count)
        .aggregate((a) => a.correlationStrategy(() => 'all').releaseStrategy((group) => group.size === size))
        .transform((all) => all.length)
        .get(),
      size,
      size,
    ),

  longFlow(size) {
    let flow = IntegrationFlow.of<number>();
    for (let step = 0; step < size; step++) flow = flow.transform((n) => n + 1);
    return expectReply(flow.get(), 0, size);
  },

  bigSplit: (size) =>
    expectReply(
      IntegrationFlow.of<number>()
        .split(count)
        .transform((n) => n + 1)
        .filter((n) => n % 2 === 0)
        .aggregate()
        .transform((all) => all.length)
        .get(),
      size,
      size / 2,
    ),

  async starvation(size) {
    const gaps: number[] = [];
    const context = await running(
      IntegrationFlow.from(count(Infinity))
        .transform((n) => n + 1)
        .nullChannel()
        .get(),
    );
    for (let last = performance.now(); gaps.length < size; last = performance.now()) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      gaps.push(performance.now() - last);
    }
    await context.stop();
    gaps.sort((a, b) => a - b);
    return `a 1 ms timer fires after ${gaps[size >> 1]!.toFixed(1)} ms at the median, ${gaps.at(-1)!.toFixed(1)} ms at worst`;
  },
};

const [name = '', size] = process.argv.slice(2);
const start = performance.now();
const result = await CASES[name]!(Number(size));
report({ rate: (Number(size) / (performance.now() - start)) * 1000, result });
