import type { Arrow, Island, Point, Size } from '../snapshot.js';

const GUTTER = 44;
/** Above and below the columns, for the arrows that join them. */
const MARGIN = 18;
/** An island that is only a little too tall reads better whole. */
const TOLERANCE = 1.3;

/** Breaks a tall island into columns, like a newspaper's text, at places where a single arrow leads on. */
export function fold(island: Island, tallest: number, box: Size): Island {
  if (island.height <= tallest * TOLERANCE) return island;
  const cuts = cutsOf(island, island.height / Math.round(Math.max(island.height / tallest, 2)));
  if (cuts.length === 0) return island;
  const columnOf = ({ y }: Point): number => cuts.filter((cut) => cut.labelAt.y < y).length;
  const whole = island.arrows.filter((arrow) => !cuts.includes(arrow));

  let width = -GUTTER;
  const columns = Array.from({ length: cuts.length + 1 }, (_, index) => {
    const points = [...island.boxes, ...whole.flatMap((arrow) => arrow.points.slice(1, -1))];
    const own = points.filter((point) => columnOf(point) === index);
    const [xs, ys] = [own.map(({ x }) => x), own.map(({ y }) => y)];
    const dx = width + GUTTER - Math.min(...xs) + box.width / 2;
    const dy = MARGIN - Math.min(...ys) + box.height / 2;
    width = Math.max(...xs) + dx + box.width / 2;
    return { dx, dy, right: width, foot: Math.max(...ys) + dy + box.height / 2 + MARGIN };
  });
  const moved = <P extends Point>(point: P): P => {
    const { dx, dy } = columns[columnOf(point)]!;
    return { ...point, x: point.x + dx, y: point.y + dy };
  };
  const joints = cuts.map((arrow, index): Arrow => {
    const [start, end] = [moved(arrow.points[0]!), moved(arrow.points.at(-1)!)];
    const { right, foot } = columns[index]!;
    const x = right + GUTTER / 2;
    const points = [start, { x: start.x, y: foot }, { x, y: foot }, { x, y: 0 }, { x: end.x, y: 0 }, end];
    return { ...arrow, points, angular: true, labelAt: { x: (start.x + x) / 2, y: foot } };
  });
  return {
    ...island,
    width,
    height: Math.max(...columns.map(({ foot }) => foot)),
    boxes: island.boxes.map(moved),
    arrows: [
      ...whole.map((arrow) => ({ ...arrow, points: arrow.points.map(moved), labelAt: moved(arrow.labelAt) })),
      ...joints,
    ],
  };
}

/** The arrows to cut, from the top down: the first one past each `height` that has no other beside it. */
function cutsOf({ arrows }: Island, height: number): Arrow[] {
  const crosses = ({ points }: Arrow, y: number): boolean => points[0]!.y < y !== points.at(-1)!.y < y;
  const lone = arrows
    .filter((arrow) => arrow.points[0]!.y < arrow.labelAt.y)
    .filter((arrow) => arrows.every((other) => other === arrow || !crosses(other, arrow.labelAt.y)))
    .sort((a, b) => a.labelAt.y - b.labelAt.y);
  const cuts: Arrow[] = [];
  for (const arrow of lone) if (arrow.labelAt.y - (cuts.at(-1)?.labelAt.y ?? 0) >= height) cuts.push(arrow);
  return cuts;
}
