import { Attr, type Node } from 'slimdom';

/** Sorts nodes into document order and drops repeats. Only the parents at which two nodes part are indexed, once each. */
export function inDocumentOrder(nodes: readonly Node[]): Node[] {
  const positions = new Map<Node, number>();

  function positionOf(node: Node): number {
    if (!positions.has(node)) {
      const isAttribute = node instanceof Attr;
      const siblings = (isAttribute ? node.ownerElement?.attributes : node.parentNode?.childNodes) ?? [node];
      // An element's attributes come before its children.
      siblings.forEach((sibling, index) => positions.set(sibling, isAttribute ? index - siblings.length : index));
    }
    return positions.get(node)!;
  }

  function compare(left: readonly Node[], right: readonly Node[]): number {
    const shared = Math.min(left.length, right.length);
    for (let depth = 0; depth < shared; depth++)
      if (left[depth] !== right[depth]) return positionOf(left[depth]!) - positionOf(right[depth]!);
    return left.length - right.length;
  }

  return Array.from(new Set(nodes), lineageOf)
    .sort(compare)
    .map((lineage) => lineage.at(-1)!);
}

/** From the root down to the node itself. */
function lineageOf(node: Node): Node[] {
  const lineage: Node[] = [];
  for (let at: Node | null = node; at !== null; at = at instanceof Attr ? at.ownerElement : at.parentNode)
    lineage.push(at);
  return lineage.reverse();
}
