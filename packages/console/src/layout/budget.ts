import type { Part } from './parts.js';

const MOST_NODES = 400;
/** Dagre's time goes by how many rows the links cross in all. */
const MOST_CROSSED_ROWS = 800;

/** Whether a part can be laid out without holding the application up for long. */
export function isAffordable({ nodes, links }: Part): boolean {
  if (nodes.length > MOST_NODES || links.length > MOST_CROSSED_ROWS) return false;
  const rows = new Map<string, number>();
  const rowOf = (id: string): number => {
    if (!rows.has(id)) {
      // Set first, so that a loop ends here.
      rows.set(id, 0);
      rows.set(id, Math.max(0, ...links.filter(({ to }) => to === id).map(({ from }) => rowOf(from) + 1)));
    }
    return rows.get(id)!;
  };
  return links.reduce((sum, { from, to }) => sum + Math.abs(rowOf(to) - rowOf(from)), 0) <= MOST_CROSSED_ROWS;
}
