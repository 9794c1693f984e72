import { setImmediate } from 'node:timers/promises';
import type { FlowGraph } from '@sluice/core';
import type { Island, Layout } from '../snapshot.js';
import { isAffordable } from './budget.js';
import { fold } from './fold.js';
import { COMPACT, ROOMY, VIEW } from './geometry.js';
import { layer } from './layer.js';
import { pack } from './pack.js';
import { partsOf } from './parts.js';

const MOST_ROOMY_NODES = 30;
const MOST_NODES = 2000;
/** How much more room a drawing takes than its islands, since they never fit together exactly. */
const SLACK = 1.25;

/** Lays a graph out to suit a screen. This runs in the application's process, so it pauses between islands. */
export async function layOut(graph: FlowGraph): Promise<Layout> {
  const geometry = graph.nodes.length > MOST_ROOMY_NODES ? COMPACT : ROOMY;
  const islands: Island[] = [];
  let drawn = 0;
  for (const part of partsOf(graph)) {
    if (drawn + part.nodes.length > MOST_NODES || !isAffordable(part)) continue;
    await setImmediate();
    islands.push(layer(part, geometry));
    drawn += part.nodes.length;
  }
  const area = islands.reduce((sum, { width, height }) => sum + width * height, 0);
  const tallest = Math.max(VIEW.height, Math.sqrt((area * SLACK * VIEW.height) / VIEW.width));
  return {
    ...pack(islands.map((island) => fold(island, tallest, geometry.box))),
    compact: geometry === COMPACT,
    box: geometry.box,
    omitted: graph.nodes.length - drawn,
  };
}
