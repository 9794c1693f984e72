export type { JmsConnection } from './broker.js';
export type { JmsInboundGatewaySpec, JmsMessageDrivenSpec } from './inbound-specs.js';
export { Jms } from './jms.js';
export type { JmsConnectionOptions } from './options.js';
export type { JmsOutboundSpec, JmsOutboundGatewaySpec } from './outbound-specs.js';
