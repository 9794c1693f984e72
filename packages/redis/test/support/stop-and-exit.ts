// Uses every kind of link, stops, and prints the timers and sockets that are left.
import { setImmediate } from 'node:timers/promises';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Redis } from '@sluice/redis';

const redis = Redis.connection(process.argv[2]!);
const caller = IntegrationFlow.of<string>().handle(Redis.queueOutboundGateway(redis, 'echo')).get();
const context = new IntegrationContext().register(
  caller,
  IntegrationFlow.from(Redis.queueInboundGateway(redis, 'echo')).bridge().get(),
  IntegrationFlow.from(Redis.inboundChannelAdapter(redis, 'topic')).nullChannel().get(),
  IntegrationFlow.from(Redis.streamInboundChannelAdapter(redis, 'stream').group('readers')).nullChannel().get(),
);
await context.start();
await context.sendAndReceive(caller, 'hello');
await context.stop();
await setImmediate();
console.log(
  'left:',
  process.getActiveResourcesInfo().filter((kind) => /Timeout|TCP/.test(kind)),
);
