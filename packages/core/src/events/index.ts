export { Events } from './events.js';
export type { EventInboundSpec } from './inbound.js';
export type { EventOutboundSpec } from './outbound.js';
