import { Channel } from '../channel/channel.js';
import { derivedId } from '../message/ids.js';
import type { Stage } from '../message/receipt.js';
import type { GraphNode } from '../runtime/node.js';
import type { Edge } from './unit.js';

/** Gives a message a new id for its next time round, or stateful steps would take it for a repeat of itself. */
export function nextLap(stage: Stage): Stage {
  return {
    accept: (payload, headers, receipt) =>
      stage.accept(payload, { ...headers, id: derivedId(headers.id, '@') }, receipt),
  };
}

/** The ways along which a message may keep its id. */
export class SameIdPaths {
  private readonly successors = new Map<GraphNode, GraphNode[]>();

  constructor(edges: readonly Edge[]) {
    for (const edge of edges) this.add(edge);
  }

  add({ from, to, kind, closesLoop }: Edge): void {
    if (kind === 'error' || kind === 'tap' || closesLoop) return;
    if (!this.successors.has(from)) this.successors.set(from, []);
    this.successors.get(from)!.push(to);
  }

  leads(from: GraphNode, to: GraphNode): boolean {
    const reached = new Set([from]);
    for (const node of reached) for (const next of this.successors.get(node) ?? []) reached.add(next);
    return reached.has(to);
  }
}

/** Starts a new lap at one edge of each loop: the last of the `added` ones that leads into a channel. */
export function markLoops(all: readonly Edge[], added: readonly Edge[]): void {
  const entrances = new Set(added.filter(({ to, outlet }) => to instanceof Channel && outlet !== undefined));
  const paths = new SameIdPaths(all.filter((edge) => !entrances.has(edge)));
  for (const edge of entrances) {
    if (edge.kind !== 'tap' && paths.leads(edge.to, edge.from)) {
      edge.closesLoop = true;
      edge.outlet!.next = nextLap(edge.outlet!.next);
    }
    paths.add(edge);
  }
}
