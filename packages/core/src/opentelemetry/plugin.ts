import { metrics, trace, type MeterProvider, type TracerProvider } from '@opentelemetry/api';
import type { ContextPlugin } from '../context/context.js';
import type { NodeInfo } from '../runtime/node.js';
import { check } from '../util/check.js';
import { reportGauges } from './gauges.js';
import { createInstruments, type Instruments } from './instruments.js';
import { NodeTelemetry } from './node-telemetry.js';

/** Where telemetry goes, and how much of it there is. */
export interface OpenTelemetryOptions {
  /** The default is the global one. */
  readonly tracerProvider?: TracerProvider;
  /** The default is the global one, which must be registered before the context starts. */
  readonly meterProvider?: MeterProvider;
  /** Chooses the sources, steps and channels that get spans. The default is all. The others pass the trace on. */
  readonly spans?: (node: NodeInfo) => boolean;
}

const SCOPE = '@sluice/core';

/** A plugin that traces each message and reports metrics: `new IntegrationContext({ plugins: [openTelemetry()] })`. */
export function openTelemetry({
  tracerProvider = trace.getTracerProvider(),
  meterProvider,
  spans = () => true,
}: OpenTelemetryOptions = {}): ContextPlugin {
  check.callback('spans', spans);
  const tracer = tracerProvider.getTracer(SCOPE);
  // A meter that is asked for before the SDK is registered stays dead, unlike a tracer, so it is asked for late.
  let created: Instruments | undefined;
  const instruments = (): Instruments => (created ??= createInstruments((meterProvider ?? metrics).getMeter(SCOPE)));
  return {
    observe: (node) => new NodeTelemetry(node, spans(node) ? tracer : undefined, instruments),
    attach(context) {
      const { events } = context;
      events.once('started', () => events.once('stopped', reportGauges(instruments().meter, context)));
      events.on('failure', ({ error, outcome }) =>
        instruments().failures.add(1, {
          'sluice.node.id': error.step,
          'sluice.outcome': outcome,
          'error.type': error.code,
        }),
      );
    },
  };
}
