// Kafka topics as a crash test's input and output.
import { Kafka } from '@sluice/kafka';
import type { CrashBroker } from '../../../../test-support/crash/contract.js';

const broker: CrashBroker<{ brokers: string[]; input: string; output: string; group: string }> = (settings) => {
  const kafka = Kafka.connection({ brokers: settings.brokers });
  return {
    input: Kafka.messageDrivenChannelAdapter(kafka, settings.input)
      .groupId(settings.group)
      .fromBeginning()
      .sessionTimeout(3000)
      .heartbeatInterval(200)
      .maxWait(50),
    output: Kafka.outboundChannelAdapter<string>(kafka).topic(settings.output),
  };
};

export default broker;
