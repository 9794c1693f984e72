import { createTraceState, isSpanContextValid, type SpanContext } from '@opentelemetry/api';
import type { HeaderValues } from '../message/headers.js';

// Stores and adapters know these two headers by name, so the format cannot be left to the application's propagator.
const TRACEPARENT = /^(?!ff)([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-|$)/;

/** Reads W3C trace context. A header that is malformed counts as none. */
export function readTrace({ traceparent, tracestate }: HeaderValues, isRemote: boolean): SpanContext | undefined {
  const match = typeof traceparent === 'string' ? TRACEPARENT.exec(traceparent) : null;
  if (match === null) return undefined;
  const [, version, traceId = '', spanId = '', flags = '', more] = match;
  if (version === '00' && more) return undefined;
  const traceState = typeof tracestate === 'string' ? createTraceState(tracestate) : undefined;
  const found = { traceId, spanId, traceFlags: parseInt(flags, 16), traceState, isRemote };
  return isSpanContextValid(found) ? found : undefined;
}

/** The headers that put a message in this span. If it `hasState`, that is replaced even where the span has none. */
export function traceHeaders(span: SpanContext, hasState: boolean): HeaderValues {
  const traceparent = `00-${span.traceId}-${span.spanId}-${(span.traceFlags & 0xff).toString(16).padStart(2, '0')}`;
  const tracestate = span.traceState?.serialize() || undefined;
  return tracestate !== undefined || hasState ? { traceparent, tracestate } : { traceparent };
}
