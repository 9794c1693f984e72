// Redis streams as a crash test's input and output.
import { Redis } from '@sluice/redis';
import type { CrashBroker } from './contract.js';

const broker: CrashBroker<{ url: string; input: string; output: string; group: string }> = (settings) => {
  const redis = Redis.connection(settings.url);
  return {
    input: Redis.streamInboundChannelAdapter(redis, settings.input).group(settings.group).leaseTime(1500),
    output: Redis.streamOutboundChannelAdapter<string>(redis, settings.output),
  };
};

export default broker;
