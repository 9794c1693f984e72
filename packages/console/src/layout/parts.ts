import type { FlowGraph, FlowGraphNode } from '@sluice/core';
import type { Link } from '../snapshot.js';

/** Nodes that links join. */
export interface Part {
  readonly nodes: FlowGraphNode[];
  readonly links: Link[];
}

/** A channel that more steps than this send their errors, discards or taps to would tie the drawing in a knot. */
const MOST_SIDE_LINKS = 3;

/** The connected parts of a graph, in the order of their first nodes. */
export function partsOf(graph: FlowGraph): Part[] {
  const links = withoutHubs(linksOf(graph));
  const neighbours = new Map(graph.nodes.map(({ id }) => [id, [] as string[]]));
  for (const { from, to } of links) {
    neighbours.get(from)?.push(to);
    neighbours.get(to)?.push(from);
  }
  const partOf = new Map<string, Part>();
  for (const node of graph.nodes) {
    if (!partOf.has(node.id)) {
      const part: Part = { nodes: [], links: [] };
      const reached = new Set([node.id]);
      for (const id of reached) {
        partOf.set(id, part);
        for (const next of neighbours.get(id) ?? []) reached.add(next);
      }
    }
    partOf.get(node.id)!.nodes.push(node);
  }
  for (const link of links) partOf.get(link.from)?.links.push(link);
  return [...new Set(partOf.values())];
}

function linksOf({ edges }: FlowGraph): Link[] {
  const groups = new Map<string, number[]>();
  for (const [index, { from, to, kind }] of edges.entries()) {
    const key = JSON.stringify([from, to, kind]);
    if (groups.get(key)?.push(index) === undefined) groups.set(key, [index]);
  }
  return [...groups.values()].map((group) => {
    const { from, to, kind } = edges[group[0]!]!;
    const label = group.flatMap((index) => edges[index]!.label ?? []).join(', ');
    return { from, to, kind, label: label || (kind === 'flow' ? '' : kind), edges: group };
  });
}

function withoutHubs(links: readonly Link[]): Link[] {
  const arriving = new Map<string, number>();
  for (const { to, kind } of links) if (kind !== 'flow') arriving.set(to, (arriving.get(to) ?? 0) + 1);
  return links.filter(({ to, kind }) => kind === 'flow' || arriving.get(to)! <= MOST_SIDE_LINKS);
}
