import { KafkaChannelSpec } from './channel-spec.js';
import type { KafkaClientSource } from './client/kafkajs.js';
import { KafkaConnection } from './connection.js';
import { KafkaInboundSpec, KafkaMessageDrivenSpec } from './consumer/inbound-specs.js';
import { listenerDefaults } from './consumer/options.js';
import { KafkaInboundGatewaySpec } from './gateway/inbound-gateway.js';
import { KafkaOutboundGatewaySpec } from './gateway/outbound-gateway.js';
import { KafkaOutboundSpec, senderDefaults } from './producer/outbound-spec.js';

type Topics = readonly (string | RegExp)[];

/** Adapters, gateways and channels for Apache Kafka. */
export const Kafka = {
  /** A cluster, from a kafkajs configuration or client. Nothing connects until a context starts. */
  connection: (client: KafkaClientSource): KafkaConnection => new KafkaConnection(client),

  /** Writes each message to a topic. */
  outboundChannelAdapter: <P = unknown>(kafka: KafkaConnection): KafkaOutboundSpec<P> =>
    new KafkaOutboundSpec(senderDefaults(kafka)),

  /** Pushes the records of topics, given by name or pattern, into a flow. */
  messageDrivenChannelAdapter: (kafka: KafkaConnection, ...topics: Topics): KafkaMessageDrivenSpec =>
    new KafkaMessageDrivenSpec(listenerDefaults(kafka, topics)),

  /** Gives the records of topics at the pace of a poller. */
  inboundChannelAdapter: (kafka: KafkaConnection, ...topics: Topics): KafkaInboundSpec =>
    new KafkaInboundSpec(listenerDefaults(kafka, topics)),

  /** Writes each message as a request, and gives the reply that comes on a reply topic. */
  outboundGateway: <P = unknown>(kafka: KafkaConnection): KafkaOutboundGatewaySpec<P> =>
    new KafkaOutboundGatewaySpec<P>({
      ...senderDefaults(kafka),
      replies: new KafkaMessageDrivenSpec(listenerDefaults(kafka, [])),
      replyTopics: [],
      replyTimeout: 5000,
      binaryCorrelation: true,
    }),

  /** Takes requests from topics, and writes the flow's result to the topic that each one names. */
  inboundGateway: (kafka: KafkaConnection, ...topics: Topics): KafkaInboundGatewaySpec =>
    new KafkaInboundGatewaySpec({
      ...listenerDefaults(kafka, topics),
      replies: new KafkaOutboundSpec(senderDefaults(kafka)),
      replyTimeout: Infinity,
    }),

  /** A channel in a topic, which gives each message to one subscriber in one process. Its default name is the topic's. */
  channel: <T = unknown>(kafka: KafkaConnection, topic: string, name?: string): KafkaChannelSpec<T> =>
    KafkaChannelSpec.of('channel', kafka, topic, name),

  /** A channel in a topic, which gives each message to every subscriber in every group. */
  publishSubscribeChannel: <T = unknown>(kafka: KafkaConnection, topic: string, name?: string): KafkaChannelSpec<T> =>
    KafkaChannelSpec.of('publishSubscribeChannel', kafka, topic, name),

  /** A channel in a topic, which is read by a poller or by `context.receive`. */
  pollableChannel: <T = unknown>(kafka: KafkaConnection, topic: string, name?: string): KafkaChannelSpec<T> =>
    KafkaChannelSpec.of('pollableChannel', kafka, topic, name),
};
