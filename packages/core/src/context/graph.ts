import type { Topology } from '../flow/topology.js';
import type { EdgeKind } from '../flow/unit.js';
import type { GraphNode, NodeGauges, NodeInfo } from '../runtime/node.js';

/** A source, step or channel, with its counts since the start. */
export interface FlowGraphNode extends NodeInfo, NodeGauges {
  /** Messages that came in. */
  readonly received: number;
  /** Messages that went out. */
  readonly sent: number;
  /** Messages that failed here, handled or not. */
  readonly failed: number;
  /** For a source or a step with an id: whether it takes messages. */
  readonly running?: boolean;
}

/** A way from one node to another. */
export interface FlowGraphEdge {
  /** The id of the node that sends. */
  readonly from: string;
  /** The id of the node that receives. */
  readonly to: string;
  /** Which of the sender's ways out it is. */
  readonly kind: EdgeKind;
  /** A router's key. */
  readonly label?: string;
  /** Messages that have taken it. */
  readonly count: number;
}

/** A context's flows at one moment, as JSON. It holds no payloads. */
export interface FlowGraph {
  /** A channel that has the name of a step appears as `channel:<name>`. */
  readonly nodes: readonly FlowGraphNode[];
  /** Sub-flows included. */
  readonly edges: readonly FlowGraphEdge[];
}

export function graphOf(topology: Topology): FlowGraph {
  const { channels, controllables, steps, edges } = topology;
  const idOf = ({ id, info }: GraphNode): string => (info.kind === 'channel' && steps.has(id) ? `channel:${id}` : id);
  const nodes = new Set<GraphNode>();
  for (const unit of topology.units.values())
    for (const node of [...(unit.input ? [unit.input] : []), ...unit.nodes, ...unit.channels]) nodes.add(node);
  for (const channel of channels.all())
    if (!channels.isBuiltIn(channel) || edges.some(({ to }) => to === channel)) nodes.add(channel);
  const describe = (node: GraphNode): FlowGraphNode => {
    const { received, sent, failed, info } = node;
    const running = info.kind === 'channel' ? undefined : controllables.get(node.id)?.running;
    return {
      ...info,
      id: idOf(node),
      received,
      sent,
      failed,
      ...node.gauges(),
      ...(running !== undefined && { running }),
    };
  };
  return {
    nodes: [...nodes].map(describe),
    edges: edges
      .filter(({ to }) => nodes.has(to))
      .map((edge) => ({
        from: idOf(edge.from),
        to: idOf(edge.to),
        kind: edge.kind,
        ...(edge.label !== undefined && { label: edge.label }),
        count: edge.count(),
      })),
  };
}
