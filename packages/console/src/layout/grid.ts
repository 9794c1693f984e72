import type { Arrow, Box, Link, Point, Size } from '../snapshot.js';
import { LABEL_HEIGHT, VIEW, type Geometry } from './geometry.js';
import type { Part } from './parts.js';

/** Nodes in single file, with the links that lead in, along and out. */
interface Branch {
  readonly entry: Link | undefined;
  readonly ids: readonly string[];
  readonly inner: readonly Link[];
  readonly exit: Link | undefined;
}

const MOST_ABREAST = 6;
/** The room at each side for the lines that serve the tiers, and between one tier's line out and the next one's in. */
const RAIL = 14;

/** The branches of a wide fork or join, which side by side would fit no screen, set in tiers as one block. */
export class Grid implements Size {
  readonly width: number;
  readonly height: number;
  private readonly abreast: number;
  private readonly cell: Size;
  private readonly gap: number;

  constructor(
    readonly branches: readonly Branch[],
    private readonly geometry: Geometry,
  ) {
    const { box, across, down } = geometry;
    const longest = Math.max(...branches.map(({ ids }) => ids.length));
    this.gap = down + LABEL_HEIGHT;
    this.cell = { width: box.width + across, height: longest * (box.height + this.gap) + this.gap + RAIL };
    const shape = (this.cell.height / this.cell.width) * (VIEW.width / VIEW.height);
    this.abreast = Math.min(Math.ceil(Math.sqrt(branches.length * shape)), branches.length);
    this.width = this.abreast * this.cell.width + 2 * RAIL;
    this.height = Math.ceil(branches.length / this.abreast) * this.cell.height - RAIL;
  }

  /** `wayIn` ends on the block's head, and `wayOut` starts at its foot. */
  draw(centre: Point, wayIn: readonly Point[], wayOut: readonly Point[]): { boxes: Box[]; arrows: Arrow[] } {
    const { width, height, cell, gap, abreast } = this;
    const { height: tall } = this.geometry.box;
    const [left, top] = [centre.x - width / 2, centre.y - height / 2];
    const boxes: Box[] = [];
    const arrows: Arrow[] = [];
    for (const [index, { entry, ids, inner, exit }] of this.branches.entries()) {
      const x = left + RAIL + ((index % abreast) + 0.5) * cell.width;
      const head = top + Math.floor(index / abreast) * cell.height;
      const foot = head + cell.height - RAIL;
      const above = (place: number): Point => ({ x, y: head + place * (tall + gap) });
      const below = (place: number): Point => ({ x, y: above(place).y + gap });
      const add = (link: Link, place: number, points: readonly Point[]): void =>
        void arrows.push({ ...link, points, angular: true, labelAt: { x, y: above(place).y + gap / 2 } });

      boxes.push(...ids.map((id, place) => ({ id, x, y: below(place).y + tall / 2 })));
      inner.forEach((link, place) => add(link, place + 1, [above(place + 1), below(place + 1)]));
      const railIn = head === top ? [] : rail(left, top, head);
      const railOut = foot === top + height ? [] : rail(left + width, foot, top + height);
      if (entry) add(entry, 0, [...squared(wayIn), ...railIn, above(0), below(0)]);
      if (exit) add(exit, ids.length, [above(ids.length), { x, y: foot }, ...railOut, ...squared(wayOut)]);
    }
    return { boxes, arrows };
  }
}

const rail = (x: number, ...ys: number[]): Point[] => ys.map((y) => ({ x, y }));

/** The same way in upright and level lines. */
function squared(points: readonly Point[]): Point[] {
  return points.flatMap((point, index) => {
    const last = points[index - 1];
    if (last === undefined || last.x === point.x) return [point];
    const y = (last.y + point.y) / 2;
    return [{ x: last.x, y }, { x: point.x, y }, point];
  });
}

/** A grid for each set of many branches that leave the same node, or none, for the same node, or none. */
export function gridsOf(part: Part, geometry: Geometry): Grid[] {
  const sets = new Map<string, Branch[]>();
  for (const branch of branchesOf(part)) {
    const key = JSON.stringify([branch.entry?.from, branch.exit?.to]);
    sets.set(key, [...(sets.get(key) ?? []), branch]);
  }
  const leadsOn = ({ entry, exit }: Branch): boolean => entry?.from !== exit?.to;
  return [...sets.values()]
    .filter((set) => set.length > MOST_ABREAST && leadsOn(set[0]!))
    .map((set) => new Grid(set, geometry));
}

function branchesOf({ nodes, links }: Part): Branch[] {
  const plain = new Map<string, { readonly entry?: Link; readonly exit?: Link }>();
  for (const { id } of nodes) {
    const [entries, exits] = [links.filter(({ to }) => to === id), links.filter(({ from }) => from === id)];
    if (entries.length <= 1 && exits.length <= 1) plain.set(id, { entry: entries[0], exit: exits[0] });
  }
  return [...plain].flatMap(([first, { entry, exit: onward }]) => {
    if (entry !== undefined && plain.has(entry.from)) return [];
    const inner: Link[] = [];
    let exit = onward;
    for (; exit !== undefined && plain.has(exit.to); exit = plain.get(exit.to)!.exit) inner.push(exit);
    return { entry, ids: [first, ...inner.map(({ to }) => to)], inner, exit };
  });
}
