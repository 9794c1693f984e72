export type { JmsConnection } from './broker.js';
export type { JmsSerializer } from './conversion.js';
export type { JmsInboundGatewaySpec, JmsMessageDrivenChannelAdapterSpec } from './inbound-specs.js';
export { Jms } from './jms.js';
export type { JmsConnectionOptions } from './options.js';
export type { JmsOutboundAdapterSpec, JmsOutboundGatewaySpec } from './outbound-specs.js';
