// Traces one Cafe order with the OpenTelemetry SDK, and prints its spans as a tree.
// A service would give the provider an OTLP exporter in place of this one.
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
  type ReadableSpan,
} from '@opentelemetry/sdk-trace-node';
import { IntegrationContext } from '@sluice/core';
import { openTelemetry } from '@sluice/core/opentelemetry';
import { Barista, sampleOrder } from './cafe/domain.js';
import { cafeFlow, orders } from './cafe/flow.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();

const context = new IntegrationContext({ plugins: [openTelemetry()] }).register(cafeFlow(new Barista()));
await context.start();
await context.sendAndWait(orders, sampleOrder(1));
await context.stop();
await provider.forceFlush();

function print(spans: readonly ReadableSpan[], parentId?: string, indent = ''): void {
  for (const span of spans.filter(({ parentSpanContext }) => parentSpanContext?.spanId === parentId)) {
    const [seconds, nanoseconds] = span.duration;
    const links = span.links.length > 0 ? `, ${span.links.length} links` : '';
    console.log(`${indent}${span.name} (${(seconds * 1e3 + nanoseconds / 1e6).toFixed(1)} ms${links})`);
    print(spans, span.spanContext().spanId, `${indent}  `);
  }
}

print(exporter.getFinishedSpans());
await provider.shutdown();
