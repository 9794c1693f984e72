import type { ValueOrFunction } from '@sluice/core';
import { checkConnection, JmsConnection } from './broker.js';
import { JmsInboundGatewaySpec, JmsMessageDrivenSpec } from './inbound-specs.js';
import type { JmsConnectionOptions } from './options.js';
import { JmsOutboundSpec, JmsOutboundGatewaySpec } from './outbound-specs.js';

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The `JMSMessageID` that the broker gave the message. */
    readonly jms_messageId?: string;
    /** Where the message was sent, such as `'/queue/orders'`. */
    readonly jms_destination?: string;
    /** `JMSCorrelationID`, both ways. */
    readonly jms_correlationId?: string;
    /** `JMSReplyTo`, both ways, such as `'/queue/replies'`. */
    readonly jms_replyTo?: string;
    /** `JMSType`, both ways. */
    readonly jms_type?: string;
    /** When the message was sent, in epoch milliseconds. */
    readonly jms_timestamp?: number;
    /** When the message expires, in epoch milliseconds, if it does. */
    readonly jms_expiration?: number;
    /** Whether the broker has offered the message to a consumer before. */
    readonly jms_redelivered?: boolean;
  }
}

/** Adapters and gateways for the queues and topics of a JMS broker, over STOMP. */
export const Jms = {
  /** A connection by URL or options. It opens when a context first needs it, and reconnects by itself. */
  connection: (options: string | JmsConnectionOptions = {}): JmsConnection => new JmsConnection(options),

  /** Reads a queue or topic, and acknowledges each message once it has settled. */
  messageDrivenChannelAdapter: (connection: JmsConnection, destination?: string): JmsMessageDrivenSpec =>
    at(destination, new JmsMessageDrivenSpec({ connection: checkConnection(connection) })),

  /** Reads requests, and answers each with the flow's result. */
  inboundGateway: (connection: JmsConnection, destination?: string): JmsInboundGatewaySpec =>
    at(destination, new JmsInboundGatewaySpec({ connection: checkConnection(connection) })),

  /** Sends each message to a queue or topic, persistently, and waits for the broker's receipt. */
  outboundAdapter: <P = unknown>(
    connection: JmsConnection,
    destination?: ValueOrFunction<P, string>,
  ): JmsOutboundSpec<P> => at(destination, new JmsOutboundSpec<P>({ connection: checkConnection(connection) })),

  /** Sends each message as a request, and goes on with the reply. */
  outboundGateway: <P = unknown>(
    connection: JmsConnection,
    destination?: ValueOrFunction<P, string>,
  ): JmsOutboundGatewaySpec<P> =>
    at(destination, new JmsOutboundGatewaySpec<P>({ connection: checkConnection(connection) })),
};

function at<D, S extends { destination(name: NoInfer<D>): S }>(destination: D | undefined, spec: S): S {
  return destination === undefined ? spec : spec.destination(destination);
}
