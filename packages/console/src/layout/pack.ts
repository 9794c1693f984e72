import type { Island, Layout, Point, Size } from '../snapshot.js';
import { VIEW } from './geometry.js';

type Packing = Pick<Layout, 'width' | 'height' | 'islands'>;

/** The frame round an island, with its caption at the top, and the gap to the next frame. */
const FRAME = { side: 26, top: 36, foot: 18, gap: 12 };
const WIDTHS_TRIED = 24;

const scaleOf = ({ width, height }: Size): number => Math.min(VIEW.width / width, VIEW.height / height);

/** Sets islands in rows, in order, at whichever width lets a screen show them largest. */
export function pack(bare: readonly Island[]): Packing {
  const islands = bare.map(framed);
  const area = islands.reduce((sum, { width, height }) => sum + width * height, 0);
  return Array.from({ length: WIDTHS_TRIED }, (_, step) => inRows(islands, Math.sqrt(area) * (0.8 + step / 10))).reduce(
    (best, packing) => (scaleOf(packing) > scaleOf(best) ? packing : best),
  );
}

function inRows(islands: readonly Island[], widest: number): Packing {
  let [x, y, width, height] = [0, 0, 0, 0];
  const placed = islands.map((island) => {
    if (x > 0 && x + island.width > widest) [x, y] = [0, height + FRAME.gap];
    const corner = { x, y };
    width = Math.max(width, x + island.width);
    height = Math.max(height, y + island.height);
    x += island.width + FRAME.gap;
    return { ...island, ...corner };
  });
  return { width, height, islands: placed };
}

function framed({ flows, boxes, arrows, width, height }: Island): Island {
  const moved = <P extends Point>(point: P): P => ({ ...point, x: point.x + FRAME.side, y: point.y + FRAME.top });
  return {
    flows,
    width: width + 2 * FRAME.side,
    height: height + FRAME.top + FRAME.foot,
    boxes: boxes.map(moved),
    arrows: arrows.map((arrow) => ({ ...arrow, points: arrow.points.map(moved), labelAt: moved(arrow.labelAt) })),
  };
}
