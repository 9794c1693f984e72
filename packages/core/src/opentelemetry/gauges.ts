import { ValueType, type BatchObservableResult, type Meter, type ObservableGauge } from '@opentelemetry/api';
import type { IntegrationContext } from '../context/context.js';
import { nodeAttributes } from './conventions.js';

/** Reads the graph and the health whenever metrics are collected, until the returned function is called. */
export function reportGauges(meter: Meter, context: IntegrationContext): () => void {
  const gauge = (name: string, description: string, unit?: string): ObservableGauge =>
    meter.createObservableGauge(name, { description, unit, valueType: ValueType.INT });
  const ofNodes = [
    ['depth', gauge('sluice.queue.depth', 'Messages in a queue.', '{message}')],
    ['capacity', gauge('sluice.queue.capacity', 'Messages that a queue can hold.', '{message}')],
    [
      'openGroups',
      gauge('sluice.groups.open', 'Groups that wait for members, or for their output to settle.', '{group}'),
    ],
    ['delayed', gauge('sluice.messages.delayed', 'Messages that wait for their delay to pass.', '{message}')],
    ['unsettled', gauge('sluice.messages.unsettled', 'Messages taken in and not yet settled.', '{message}')],
  ] as const;
  const oldestAge = meter.createObservableGauge('sluice.groups.oldest_age', {
    description: 'How long the oldest open group has waited.',
    unit: 's',
  });
  const sourceUp = gauge('sluice.source.up', '1 while a source takes messages, else 0.');
  const connectionUp = gauge('sluice.connection.up', '1 while a connection is up, else 0.');

  const collect = (result: BatchObservableResult): void => {
    for (const node of context.graph().nodes) {
      const attributes = nodeAttributes(node);
      for (const [figure, instrument] of ofNodes)
        if (node[figure] !== undefined) result.observe(instrument, node[figure], attributes);
      if (node.oldestGroups) result.observe(oldestAge, (node.oldestGroups[0]?.age ?? 0) / 1000, attributes);
    }
    const { sources, connections } = context.health();
    for (const { id, up } of sources) result.observe(sourceUp, Number(up), { 'sluice.node.id': id });
    for (const { name, address, up } of connections)
      result.observe(connectionUp, Number(up), { 'sluice.connection.name': name, 'server.address': address });
  };
  const all = [...ofNodes.map(([, instrument]) => instrument), oldestAge, sourceUp, connectionUp];
  meter.addBatchObservableCallback(collect, all);
  return () => meter.removeBatchObservableCallback(collect, all);
}
