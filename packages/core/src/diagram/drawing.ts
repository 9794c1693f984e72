import type { FlowGraph, FlowGraphEdge, FlowGraphNode } from '../context/graph.js';
import { kindOf } from '../util/check.js';

/** How a graph is drawn. */
export interface DiagramOptions {
  /** Left to right, which is the default, or top to bottom. */
  readonly direction?: 'LR' | 'TB';
  /** Adds each edge's count, and what each node holds or has failed. */
  readonly counts?: boolean;
}

export type Shape = 'source' | 'step' | 'router' | 'channel' | 'queue';

/** What every notation draws. Names occur only in labels, so that none can be taken for syntax. */
export interface Drawing {
  readonly direction: 'LR' | 'TB';
  readonly boxes: readonly { readonly key: string; readonly shape: Shape; readonly lines: readonly string[] }[];
  readonly arrows: readonly {
    readonly from: string;
    readonly to: string;
    readonly dashed: boolean;
    readonly label: string;
  }[];
}

const QUEUES = ['queue', 'priority', 'rendezvous', 'executor', 'partitioned'];

export function drawingOf(graph: FlowGraph, { direction = 'LR', counts = false }: DiagramOptions): Drawing {
  if (!Array.isArray(graph?.nodes) || !Array.isArray(graph.edges))
    throw new TypeError(`A diagram is drawn from context.graph(), but got ${kindOf(graph)}.`);
  if (direction !== 'LR' && direction !== 'TB') throw new TypeError("direction must be 'LR' or 'TB'.");
  const { nodes, edges }: FlowGraph = graph;
  const keys = new Map(nodes.map(({ id }, index) => [id, `n${index}`]));
  return {
    direction,
    boxes: nodes.map((node, index) => ({
      key: `n${index}`,
      shape: shapeOf(node),
      lines: [node.id, node.type, ...(counts ? figuresOf(node) : [])].map(onOneLine),
    })),
    // A graph that was filtered down to some of its nodes is drawn without the edges that leave it.
    arrows: edges.flatMap((edge) => {
      const [from, to] = [keys.get(edge.from), keys.get(edge.to)];
      return from && to ? { from, to, dashed: edge.kind !== 'flow', label: onOneLine(labelOf(edge, counts)) } : [];
    }),
  };
}

function shapeOf({ kind, type }: FlowGraphNode): Shape {
  if (kind === 'source') return 'source';
  if (kind === 'channel') return QUEUES.includes(type) ? 'queue' : 'channel';
  return /route/i.test(type) ? 'router' : 'step';
}

function figuresOf({ depth, capacity, openGroups, delayed, unsettled, failed }: FlowGraphNode): string[] {
  const queued = depth === undefined ? [] : [`${depth}${capacity === undefined ? '' : ` of ${capacity}`} queued`];
  const others = Object.entries({ open: openGroups, delayed, unsettled, failed });
  return [...queued, ...others.flatMap(([what, count]) => (count ? `${count} ${what}` : []))];
}

function labelOf({ kind, label, count }: FlowGraphEdge, counts: boolean): string {
  const name = label ?? (kind === 'flow' ? '' : kind);
  if (!counts) return name;
  return name === '' ? String(count) : `${name}: ${count}`;
}

const onOneLine = (text: string): string => text.replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/gu, ' ');
