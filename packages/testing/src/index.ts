export { Conformance } from './conformance/conformance.js';
export type { SourceConformanceOptions, SourceHarness } from './conformance/source.js';
export type { StoreConformanceOptions } from './conformance/store-trial.js';
export type { ConformanceCase } from './conformance/trial.js';
export { VirtualClock } from './virtual-clock.js';
export type { Capture } from './mocks/capture.js';
export { MockIntegration } from './mocks/mock-integration.js';
export type { DeliveryOutcome, MockSource, MockSourceOptions } from './mocks/mock-source.js';
