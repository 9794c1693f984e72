import { Graph, layout } from '@dagrejs/dagre';
import type { Arrow, Box, Island, Link, Point, Size } from '../snapshot.js';
import { LABEL_HEIGHT, type Geometry } from './geometry.js';
import { gridsOf } from './grid.js';
import type { Part } from './parts.js';

const PORT_INSET = 30;
const LABEL_WIDTH = { forRate: 44, forCharacter: 7, mostCharacters: 14 };

/** Puts a part's nodes in rows, from top to bottom. */
export function layer(part: Part, geometry: Geometry): Island {
  const grids = gridsOf(part, geometry);
  // Dagre sees a grid as one node. It keeps nodes in plain objects, where a name such as `constructor` is not safe.
  const inGrids = new Map(
    grids.flatMap(({ branches }, index) => branches.flatMap(({ ids }) => ids.map((id) => [id, `g${index}`] as const))),
  );
  const keys = new Map(part.nodes.map(({ id }, index) => [id, inGrids.get(id) ?? `n${index}`]));
  const isLoose = ({ from, to }: Link): boolean => !inGrids.has(from) && !inGrids.has(to);
  const edgeOf = (link: Link) => ({
    v: keys.get(link.from)!,
    w: keys.get(link.to)!,
    name: isLoose(link) ? link.kind : 'grid',
  });

  const { box, across, down } = geometry;
  const nodes = part.nodes.filter(({ id }) => !inGrids.has(id));
  const graph = new Graph({ multigraph: true }).setGraph({ nodesep: across, edgesep: across, ranksep: down });
  for (const { id } of nodes) graph.setNode(keys.get(id)!, { ...box });
  grids.forEach(({ width, height }, index) => graph.setNode(`g${index}`, { width, height }));
  for (const link of part.links)
    if (isLoose(link) || keys.get(link.from) !== keys.get(link.to)) graph.setEdge(edgeOf(link), labelOf(link));
  layout(graph, { useDynamic: false });

  const placeOf = (id: string) => graph.node(keys.get(id)!) as Point & Size;
  const wayOf = (link: Link | undefined): Point[] => {
    if (link === undefined) return [];
    const way = (graph.edge(edgeOf(link)) as { points: Point[] }).points.slice(1, -1);
    return [portOf(placeOf(link.from), way[0]!), ...way, portOf(placeOf(link.to), way.at(-1)!)].map(rounded);
  };
  const boxes = nodes.map(({ id }): Box => ({ id, ...rounded(placeOf(id)) }));
  const arrows = part.links
    .filter(isLoose)
    .map((link): Arrow => ({ ...link, points: wayOf(link), labelAt: rounded(graph.edge(edgeOf(link)) as Point) }));
  for (const grid of grids) {
    const { entry, ids, exit } = grid.branches[0]!;
    const drawn = grid.draw(rounded(placeOf(ids[0]!)), wayOf(entry), wayOf(exit));
    boxes.push(...drawn.boxes);
    arrows.push(...drawn.arrows);
  }
  const { width, height } = graph.graph() as Size;
  return { width, height, flows: [...new Set(part.nodes.flatMap(({ flow }) => flow ?? []))], boxes, arrows };
}

const rounded = ({ x, y }: Point): Point => ({ x: Math.round(x), y: Math.round(y) });

function labelOf({ label }: Link): Size & { labelpos: 'c' } {
  const { forRate, forCharacter, mostCharacters } = LABEL_WIDTH;
  return {
    width: forRate + Math.min(label.length, mostCharacters) * forCharacter,
    height: LABEL_HEIGHT,
    labelpos: 'c',
  };
}

/** Where an arrow meets a box: on its head or foot, towards the arrow's next point, so that arrows keep apart. */
function portOf({ x, y, width, height }: Point & Size, towards: Point): Point {
  const reach = width / 2 - PORT_INSET;
  return { x: x + Math.max(-reach, Math.min(towards.x - x, reach)), y: y + (Math.sign(towards.y - y) * height) / 2 };
}
