import { describe, expect, test } from '@jest/globals';
import { ProxyTracerProvider, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-node';
import { InMemoryStore, IntegrationFlow, MessageChannels } from '@sluice/core';
import { HandlerSpec } from '@sluice/core/adapter';
import { openTelemetry } from '@sluice/core/opentelemetry';
import { VirtualClock } from '@sluice/testing';
import { buildSync } from 'esbuild';
import { boom, Broker, failureOf, latch, newContext, ROOT, runScript, sink, started, until } from './support.js';
import { PARENT_ID, sdk, TRACE_ID, TRACEPARENT } from './telemetry-support.js';

const flowOf = <P = unknown>() => IntegrationFlow.from(MessageChannels.direct<P>('in')).named('f');

describe('a trace', () => {
  test('of one Cafe order is one tree, with links at the waiter', async () => {
    const { code, stdout, stderr } = await runScript('examples/tracing.ts');
    expect([code, stderr]).toEqual([0, '']);
    const lines = stdout.trimEnd().split('\n');
    expect(lines[0]).toMatch(/^Order #1: /);
    const spans = lines.slice(1).map((line) => line.replace(/[\d.]+ ms(, )?/, '').replace(' ()', ''));
    expect(spans.filter((span) => !span.startsWith(' '))).toEqual(['send orders']);
    expect(spans.map((span) => span.trim()).sort()).toEqual([
      'aggregate waiter',
      'aggregate waiter',
      'handle coldBarista',
      'handle hotBarista',
      'release waiter (2 links)',
      'route hotOrCold',
      'route hotOrCold',
      'send coldDrinks',
      'send deliveries',
      'send hotDrinks',
      'send orders',
      'split tickets',
    ]);
  });

  test('stays apart from others that share its queue, and connected through a split, a delay and an aggregate', async () => {
    const [otel, clock] = [sdk(), new VirtualClock()];
    const flow = flowOf<number[]>()
      .split()
      .channel(MessageChannels.queue('q'))
      .delay(100)
      .aggregate()
      .handle(() => undefined)
      .get();
    const context = await otel.start([flow], { clock });
    await Promise.all([1, 2, 3].map((n) => context.send('in', [n, n])));
    await clock.advance(100);
    await context.idle();

    const path = ['send in', 'split f.split#0', 'send q', 'delay f.delay#0', 'aggregate f.aggregate#0'];
    expect(otel.paths('handle f.handle#0')).toEqual(
      Array(3).fill([...path, 'release f.aggregate#0', 'handle f.handle#0']),
    );
    expect(
      otel.traceIds().map((id) => otel.spans().filter((span) => span.spanContext().traceId === id).length),
    ).toEqual([10, 10, 10]);
  });

  test('goes on in another context that shares a durable store', async () => {
    const [otel, clock] = [sdk(), new VirtualClock()];
    const store = Object.assign(new InMemoryStore(), { durable: true });
    const flow = flowOf()
      .delay(100, (d) => d.id('later').messageStore(store))
      .handle(sink(), (e) => e.id('out'))
      .get();
    const first = await otel.start([flow], { clock });
    await first.send('in', 'm');
    await first.stop();
    await otel.start([flow], { clock });
    await clock.advance(5000);
    expect(otel.paths('handle out')).toEqual([['send in', 'delay later', 'handle out']]);
  });

  test('links a batch to the trace of each member, and goes on in the last', async () => {
    const [otel, out] = [sdk(), sink()];
    const context = await otel.start([flowOf().batch(2, 1000).handle(out).get()]);
    await context.send('in', 1, { headers: { traceparent: TRACEPARENT, tracestate: 'vendor=first' } });
    await context.send('in', 2);
    await context.idle();
    const [release] = otel.named('release f.batch#0');
    const traces = release!.links.map((link) => otel.withId(link.context.spanId)!.spanContext().traceId);
    expect(traces).toEqual([TRACE_ID, release!.spanContext().traceId]);
    expect([otel.traceIds().length, release!.attributes['messaging.batch.message_count']]).toEqual([2, 2]);
    expect(out.headers[0]!.tracestate).toBeUndefined();
  });

  test("begins in the sender's span, and a handler's own spans are its children", async () => {
    const otel = sdk();
    const work = async (): Promise<void> => {
      await Promise.resolve();
      otel.tracer.startSpan('query').end();
    };
    const context = await otel.start([flowOf().channel(MessageChannels.queue('q')).handle(work).get()]);
    await otel.tracer.startActiveSpan('request', (span) => context.sendAndWait('in', 1).then(() => span.end()));
    await context.idle();
    expect(otel.paths('query')).toEqual([['request', 'send in', 'send q', 'handle f.handle#0', 'query']]);
  });

  test("continues a record's own trace at a source, and never whichever span is active", async () => {
    const [otel, broker, out] = [sdk(), new Broker(), sink()];
    await otel.start([
      IntegrationFlow.from(broker, (e) => e.id('source'))
        .handle(out)
        .get(),
    ]);
    await broker.push('a', 'secret', { headers: { traceparent: TRACEPARENT, tracestate: 'vendor=x' } });
    await otel.tracer.startActiveSpan('unrelated', () => broker.push('b', 'secret'));
    const [a, b] = otel.named('process source');
    expect(a!.parentSpanContext).toMatchObject({ traceId: TRACE_ID, spanId: PARENT_ID, isRemote: true });
    expect([a!.kind, b!.parentSpanContext, out.headers[0]!.tracestate]).toEqual([
      SpanKind.CONSUMER,
      undefined,
      'vendor=x',
    ]);
    expect(a!.attributes).toMatchObject({ 'messaging.operation.type': 'process', 'messaging.message.id': 'a' });
    expect(JSON.stringify(otel.spans().map(({ attributes }) => attributes))).not.toContain('secret');
  });

  test.each([
    ['junk'],
    [`00-${'0'.repeat(32)}-${PARENT_ID}-01`],
    [`ff${TRACEPARENT.slice(2)}`],
    [`${TRACEPARENT}-x`],
    [7],
  ])('begins anew when the traceparent is %p', async (traceparent) => {
    const otel = sdk();
    const context = await otel.start([flowOf().handle(sink()).get()]);
    await context.sendAndWait('in', 1, { headers: { traceparent: traceparent as string } });
    expect([otel.named('send in')[0]!.parentSpanContext, otel.traceIds().length]).toEqual([undefined, 1]);
  });

  test('that is not sampled stays so downstream', async () => {
    const [otel, out] = [sdk({ sampler: new AlwaysOffSampler() }), sink()];
    const context = await otel.start([flowOf().handle(out).get()]);
    await context.sendAndWait('in', 1);
    expect([otel.spans(), out.headers[0]!.traceparent]).toEqual([[], expect.stringMatching(/-00$/)]);
  });

  test('passes through the nodes that get no spans', async () => {
    const otel = sdk({ spans: ({ id }) => id === 'out' });
    const flow = flowOf<number[]>().split().channel(MessageChannels.queue('q')).aggregate();
    const context = await otel.start([flow.handle(sink(), (e) => e.id('out')).get()]);
    await otel.tracer.startActiveSpan('request', (span) => context.sendAndWait('in', [1, 2]).then(() => span.end()));
    expect([otel.paths('handle out'), otel.spans().length]).toEqual([[['request', 'handle out']], 2]);
  });
});

describe('a failure', () => {
  test('marks the span of its step, without passwords, and its error flow follows from there', async () => {
    const otel = sdk();
    const fail = async (): Promise<never> => boom('No route to redis://app:hunter2@db');
    const context = await otel.start([
      flowOf()
        .handle(fail, (e) => e.id('save').errorChannel('errors'))
        .get(),
      IntegrationFlow.from('errors')
        .handle(sink(), (e) => e.id('mend'))
        .get(),
    ]);
    await context.sendAndWait('in', 1);
    await until(() => otel.named('send in').length === 1);
    const failed = otel.spans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
    expect(failed.map(({ name, attributes }) => [name, attributes['error.type']])).toEqual([
      ['handle save', 'STEP_FAILED'],
    ]);
    expect(failed[0]!.events[0]!.attributes!['exception.message']).toBe('No route to redis://app:***@db');
    expect(JSON.stringify([failed[0]!.events, failed[0]!.status])).not.toContain('hunter2');
    expect(otel.paths('handle mend')).toEqual([['send in', 'handle save', 'send errors', 'handle mend']]);
  });

  test('of a group that times out has a span in its trace', async () => {
    const [otel, clock] = [sdk(), new VirtualClock()];
    const flow = flowOf().aggregate((a) =>
      a
        .id('pairs')
        .correlationStrategy(() => 1)
        .releaseSize(2)
        .timeout(50),
    );
    const context = await otel.start([flow.nullChannel().get()], { clock });
    const failure = failureOf(context.sendAndWait('in', 1));
    await clock.advance(50);
    await failure;
    expect(otel.named('aggregate pairs').map(({ attributes }) => attributes['error.type'])).toEqual([
      undefined,
      'EXPIRED',
    ]);
    expect(otel.traceIds()).toHaveLength(1);
  });

  test('of a write that is confirmed late marks the span that has waited for it', async () => {
    const [otel, broker, confirmation] = [sdk(), new Broker(false), latch()];
    class Writer extends HandlerSpec<unknown, never> {
      readonly type = 'store:outbound';
      open = () => ({ pipeline: 10, handle: () => confirmation.promise.then(() => boom()) });
    }
    const context = await otel.start([
      IntegrationFlow.from(broker)
        .handle(new Writer({}), (e) => e.id('write'))
        .get(),
    ]);
    await broker.push('m', 1);
    expect(otel.named('send write')).toEqual([]);
    confirmation.open();
    await context.idle();
    expect(
      otel
        .named('send write')
        .map(({ kind, status, attributes }) => [kind, status.code, attributes['messaging.system']]),
    ).toEqual([[SpanKind.PRODUCER, SpanStatusCode.ERROR, 'store']]);
  });
});

describe('switched off', () => {
  test('it adds no header', async () => {
    const out = sink();
    await (await started(flowOf().handle(out).get())).sendAndWait('in', 1);
    expect(Object.keys(out.headers[0]!)).toEqual(['id', 'timestamp']);
  });

  test('it is not loaded', () => {
    const entryPoints = ['index', 'adapter'].map((entry) => `${ROOT}/packages/core/src/${entry}.ts`);
    const { metafile } = buildSync({
      entryPoints,
      bundle: true,
      platform: 'node',
      write: false,
      metafile: true,
      outdir: 'unused',
    });
    expect(Object.keys(metafile.inputs).filter((path) => /opentelemetry/.test(path))).toEqual([]);
  });

  test('with no SDK to report to, the plugin passes a foreign trace on as it is', async () => {
    const out = sink();
    const context = newContext({ plugins: [openTelemetry({ tracerProvider: new ProxyTracerProvider() })] });
    await context.register(flowOf().handle(out).get()).start();
    await context.sendAndWait('in', 1, { headers: { traceparent: TRACEPARENT } });
    await context.sendAndWait('in', 2);
    expect(out.headers.map(({ traceparent }) => traceparent)).toEqual([TRACEPARENT, undefined]);
  });
});
