/** Traces and metrics. Only this entry loads `@opentelemetry/api`. */
export { openTelemetry, type OpenTelemetryOptions } from './opentelemetry/plugin.js';
