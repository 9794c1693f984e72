import { ValueType, type Counter, type Histogram, type Meter } from '@opentelemetry/api';

/** Taking a message in, putting one on a channel or wire, or any other step. */
export type Operation = 'process' | 'send' | 'step';

export interface Instruments extends Record<Operation, { readonly count: Counter; readonly duration: Histogram }> {
  readonly meter: Meter;
  readonly failures: Counter;
}

/** The messaging conventions' buckets, in seconds. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
/** Most steps would fall in the first of those. */
const STEP_BUCKETS = [0.0001, 0.0005, 0.001, ...BUCKETS];

export function createInstruments(meter: Meter): Instruments {
  const counter = (name: string, description: string, unit = '{message}'): Counter =>
    meter.createCounter(name, { description, unit, valueType: ValueType.INT });
  const timer = (name: string, description: string, explicitBucketBoundaries = BUCKETS): Histogram =>
    meter.createHistogram(name, { description, unit: 's', advice: { explicitBucketBoundaries } });
  return {
    meter,
    process: {
      count: counter('messaging.client.consumed.messages', 'Messages that a source gave to its flow.'),
      duration: timer('messaging.process.duration', 'Time from a source to the hand-off.'),
    },
    send: {
      count: counter('messaging.client.sent.messages', 'Messages sent to a channel or an outbound adapter.'),
      duration: timer('messaging.client.operation.duration', 'Time to send to a channel or an outbound adapter.'),
    },
    step: {
      count: counter('sluice.step.messages', 'Messages that entered a step.'),
      duration: timer('sluice.step.duration', 'Time from a step to the hand-off.', STEP_BUCKETS),
    },
    failures: counter('sluice.failures', 'Failures, by what became of them.', '{failure}'),
  };
}
