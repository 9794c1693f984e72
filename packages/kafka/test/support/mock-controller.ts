import { createRequire } from 'node:module';

/** The mock names no controller, which kafkajs asks for a transactional producer's id. Any of its brokers will do. */
export function useAnyBrokerAsController(): void {
  const Cluster = createRequire(import.meta.url)('kafkajs/src/cluster');
  Cluster.prototype.findControllerBroker = function () {
    return this.findBroker({ nodeId: 1 });
  };
}
