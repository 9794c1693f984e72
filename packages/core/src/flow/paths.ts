import type { GraphNode } from '../runtime/node.js';
import type { Edge } from './unit.js';

/** Which nodes some edges join. */
export class Paths {
  private readonly successors = new Map<GraphNode, GraphNode[]>();

  constructor(edges: readonly Edge[]) {
    for (const edge of edges) this.add(edge);
  }

  add({ from, to }: Edge): void {
    if (!this.successors.has(from)) this.successors.set(from, []);
    this.successors.get(from)!.push(to);
  }

  /** The nodes that can be reached from these, nearest first. */
  from(starts: readonly GraphNode[]): Set<GraphNode> {
    const reached = new Set(starts);
    for (const node of reached) for (const next of this.successors.get(node) ?? []) reached.add(next);
    return reached;
  }
}
