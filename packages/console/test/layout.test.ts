import { expect, test } from '@jest/globals';
import type { FlowGraph, FlowGraphEdge } from '@sluice/core';
import * as fc from 'fast-check';
import { layOut } from '../src/layout/index.js';
import type { Layout, Point } from '../src/snapshot.js';

type Pair = readonly [from: number, to: number, kind?: FlowGraphEdge['kind']];

const upTo = (length: number): number[] => Array.from({ length }, (_, index) => index);
const nameOf = (index: number): string => ['constructor', '__proto__', 'g0', 'n0'][index] ?? `step${index}`;

function graphOf(size: number, pairs: readonly Pair[]): FlowGraph {
  return {
    nodes: upTo(size).map((n) => ({
      id: nameOf(n),
      kind: 'endpoint',
      type: 'handle',
      received: 0,
      sent: 0,
      failed: 0,
    })),
    edges: pairs.map(([from, to, kind = 'flow']) => ({ from: nameOf(from), to: nameOf(to), kind, count: 0 })),
  };
}

const chain = (from: number, length: number): Pair[] => upTo(length - 1).map((n) => [from + n, from + n + 1]);

/** Every node is drawn once, within bounds and clear of the others, and every arrow joins its two nodes. */
function expectSound(graph: FlowGraph, { islands, box, width, height }: Layout): void {
  const centres = new Map(islands.flatMap(({ x, y, boxes }) => boxes.map((b) => [b.id, { x: x + b.x, y: y + b.y }])));
  expect(islands.flatMap(({ boxes }) => boxes.map(({ id }) => id)).sort()).toEqual(
    graph.nodes.map(({ id }) => id).sort(),
  );
  const all = [...centres.values()];
  const overlap = (a: Point, b: Point): boolean => Math.abs(a.x - b.x) < box.width && Math.abs(a.y - b.y) < box.height;
  expect(all.filter((a) => all.some((b) => a !== b && overlap(a, b)))).toEqual([]);
  expect(all.filter(({ x, y }) => !(x > 0 && x < width && y > 0 && y < height))).toEqual([]);
  const astray = islands.flatMap(({ x, y, arrows }) => {
    const touches = (id: string, end: Point): boolean =>
      Math.abs(x + end.x - centres.get(id)!.x) <= box.width / 2 &&
      Math.abs(Math.abs(y + end.y - centres.get(id)!.y) - box.height / 2) <= 1;
    return arrows.filter(({ from, to, points }) => !touches(from, points[0]!) || !touches(to, points.at(-1)!));
  });
  expect(astray).toEqual([]);
  const drawn = islands.flatMap(({ arrows }) => arrows.flatMap(({ edges }) => edges));
  expect(graph.edges.filter(({ kind }, index) => kind === 'flow' && !drawn.includes(index))).toEqual([]);
}

test.each<[string, Pair[]]>([
  ['one long flow', chain(0, 100)],
  ['ten flows', upTo(10).flatMap((n) => chain(n * 10, 10))],
  [
    'a wide fork that rejoins',
    upTo(49).flatMap((n): Pair[] => [
      [0, 1 + n],
      [1 + n, 50 + n],
      [50 + n, 99],
    ]),
  ],
  ['many sources of one channel', upTo(99).map((n) => [n, 99])],
  [
    'a flow whose every step has the same error channel',
    [...chain(0, 99), ...upTo(99).map((n): Pair => [n, 99, 'error'])],
  ],
])('100 nodes fit a screen at more than half size: %s', async (_name, pairs) => {
  const graph = graphOf(100, pairs);
  const layout = await layOut(graph);
  expectSound(graph, layout);
  expect(Math.min(1040 / layout.width, 800 / layout.height)).toBeGreaterThan(0.55);
});

test('any graph is drawn soundly, with its loops and parallel edges', async () => {
  const graphs = fc.integer({ min: 2, max: 40 }).chain((size) => {
    const node = fc.nat(size - 1);
    const extra = fc.array(fc.tuple(node, node, fc.constantFrom('flow', 'error', 'tap')), { maxLength: 6 });
    const parent = (n: number) =>
      fc.oneof({ arbitrary: fc.constant(n), weight: 4 }, { arbitrary: fc.constant(0), weight: 3 }, fc.nat(n));
    return fc
      .tuple(fc.tuple(...upTo(size - 1).map(parent)), extra)
      .map(([parents, more]) =>
        graphOf(size, [...parents.map((from, n): Pair => [from, n + 1]), ...more.filter(([from, to]) => from !== to)]),
      );
  });
  await fc.assert(
    fc.asyncProperty(graphs, async (graph) => expectSound(graph, await layOut(graph))),
    { seed: 1, numRuns: 60 },
  );
});

test('what would take too long is left out, and the rest is drawn', async () => {
  const tangle = [...chain(0, 100), ...upTo(98).map((n): Pair => [n, 99])];
  const { omitted, islands } = await layOut(graphOf(604, [...tangle, ...chain(100, 501), ...chain(601, 3)]));
  expect([omitted, islands.map(({ boxes }) => boxes.length)]).toEqual([601, [3]]);
});

test('no flows are an empty drawing', async () => {
  expect(await layOut(graphOf(0, []))).toMatchObject({ width: 0, height: 0, islands: [], omitted: 0 });
});
