import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
  type ReadableSpan,
  type Sampler,
} from '@opentelemetry/sdk-trace-node';
import type { ContextOptions, IntegrationContext } from '@sluice/core';
import { openTelemetry, type OpenTelemetryOptions } from '@sluice/core/opentelemetry';
import { newContext } from '../../../test-support/index.js';

// For its context manager. Each test has providers of its own.
new NodeTracerProvider().register();

export const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
export const PARENT_ID = 'b7ad6b7169203331';
export const TRACEPARENT = `00-${TRACE_ID}-${PARENT_ID}-01`;

class Reader extends MetricReader {
  protected async onForceFlush(): Promise<void> {}
  protected async onShutdown(): Promise<void> {}
}

/** The real SDK, with what it has been told kept in memory. */
export function sdk({ sampler, spans: chosen }: { sampler?: Sampler } & Pick<OpenTelemetryOptions, 'spans'> = {}) {
  const [exporter, reader] = [new InMemorySpanExporter(), new Reader()];
  const tracerProvider = new NodeTracerProvider({ sampler, spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const meterProvider = new MeterProvider({ readers: [reader] });
  const spans = (): ReadableSpan[] => exporter.getFinishedSpans();
  const withId = (id: string | undefined) => spans().find((span) => span.spanContext().spanId === id);
  const pathTo = (span: ReadableSpan | undefined): string[] =>
    span === undefined ? [] : [...pathTo(withId(span.parentSpanContext?.spanId)), span.name];
  const named = (name: string) => spans().filter((span) => span.name === name);
  return {
    tracer: tracerProvider.getTracer('test'),
    spans,
    named,
    withId,
    traceIds: () => [...new Set(spans().map((span) => span.spanContext().traceId))],
    /** For each span of this name: the names from its root down to it. */
    paths: (name: string) => named(name).map(pathTo),
    async start(flows: Parameters<IntegrationContext['register']>, options: ContextOptions = {}) {
      const plugins = [openTelemetry({ tracerProvider, meterProvider, spans: chosen })];
      const context = newContext({ ...options, plugins }).register(...flows);
      await context.start();
      return context;
    },
    /** The points of one metric, for one node if an id is given. */
    async points(name: string, id?: string): Promise<{ value: any; attributes: Record<string, unknown> }[]> {
      const { resourceMetrics, errors } = await reader.collect();
      if (errors.length > 0) throw errors[0];
      return resourceMetrics.scopeMetrics
        .flatMap(({ metrics }) => metrics.filter(({ descriptor }) => descriptor.name === name))
        .flatMap(({ dataPoints }) => dataPoints as any[])
        .filter(({ attributes }) => id === undefined || attributes['sluice.node.id'] === id);
    },
  };
}
