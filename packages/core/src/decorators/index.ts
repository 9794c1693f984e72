export { flowsOf } from './declarations.js';
export {
  Aggregator,
  BridgeFrom,
  BridgeTo,
  Filter,
  InboundChannelAdapter,
  Router,
  ServiceActivator,
  Splitter,
  Transformer,
} from './decorators.js';
export type {
  AggregatorOptions,
  BridgeOptions,
  FilterOptions,
  InboundChannelAdapterOptions,
  RouterOptions,
  ServiceActivatorOptions,
  SplitterOptions,
  TransformerOptions,
} from './options.js';
export type { EndpointDecorator } from './declarations.js';
