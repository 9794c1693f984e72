import type { FlowGraphNode } from '@sluice/core';
import type { Arrow, Box, Island, Layout, Point } from '../src/snapshot.js';
import { html, meter, placed, svg, type Child } from './dom.js';
import { rate, shortCount } from './format.js';
import { iconOf } from './icons.js';
import { loadOf, type View } from './view.js';

/** What the reader has picked out. */
export interface Focus {
  readonly selected: string | undefined;
  matches(node: FlowGraphNode): boolean;
}

const CORNER = 8;
const HEAD = 6;

export function diagram(layout: Layout, view: View, focus: Focus): Child[] {
  return layout.islands.map((island) => {
    const { x, y, width, height, flows, arrows, boxes } = island;
    const element = html(
      'div',
      { class: layout.compact ? 'island compact' : 'island' },
      html('h2', { title: flows.join(', ') }, flows.join(' · ')),
      svg('svg', { class: 'arrows', width, height }, ...arrows.map((arrow) => line(arrow, view, focus))),
      ...arrows.map((arrow) => label(arrow, view)),
      ...boxes.map((box) => card(box, island, layout, view, focus)),
    );
    return placed(element, { left: x, top: y, width, height });
  });
}

/** The centre of a node, measured from the corner of the whole drawing. */
export function centreOf({ islands }: Layout, id: string): Point | undefined {
  return islands.flatMap(({ x, y, boxes }) =>
    boxes.filter((box) => box.id === id).map((box) => ({ x: x + box.x, y: y + box.y })),
  )[0];
}

function card({ id, x, y }: Box, island: Island, { box, compact }: Layout, view: View, focus: Focus): HTMLElement {
  const node = view.node(id)!;
  const [load, halt] = [loadOf(node), view.haltOf(node)];
  const name = html('span', { class: 'name' }, shortName(node, island));
  const showsLoad = load !== undefined && (load.amount > 0 || (!compact && load.fullness !== undefined));
  const figure =
    showsLoad && html('span', { class: 'load' }, compact ? shortCount(load.amount) : `${load.figure} ${load.unit}`);
  const type = html('span', { class: 'type' }, halt === undefined ? node.type : `${halt} · ${node.type}`);
  const element = html(
    'button',
    {
      class: `node ${node.kind} ${view.toneOf(node)}${halt ? ' halted' : ''}${focus.matches(node) ? '' : ' faded'}`,
      'data-node': id,
      'aria-pressed': String(id === focus.selected),
      title: `${id} (${node.type})`,
    },
    iconOf(node),
    compact
      ? html('span', { class: 'line' }, name, figure)
      : html('span', { class: 'lines' }, name, html('span', { class: 'line' }, type, figure)),
    load?.fullness !== undefined && meter(load.fullness),
    node.failed > 0 && html('span', { class: 'failed' }, shortCount(node.failed), !compact && ' failed'),
  );
  return placed(element, { left: x - box.width / 2, top: y - box.height / 2, ...box });
}

/** A generated id begins with its flow's name, which the island's caption already gives. */
function shortName({ id }: FlowGraphNode, { flows }: Island): string {
  const flow = /#\d+$/.test(id) ? flows.find((name) => id.startsWith(`${name}.`)) : undefined;
  return flow === undefined ? id : id.slice(flow.length + 1);
}

function line(arrow: Arrow, view: View, { selected }: Focus): SVGElement {
  const { points, kind, from, to } = arrow;
  const [before, tip] = points.slice(-2) as [Point, Point];
  const neck = { x: tip.x, y: tip.y - Math.sign(tip.y - before.y) * HEAD };
  const shaft = [...points.slice(0, -1), neck];
  const perSecond = view.rateOn(arrow.edges);
  const states = [kind, perSecond > 0 && 'busy', (from === selected || to === selected) && 'near'];
  return svg(
    'g',
    { class: states.filter(Boolean).join(' ') },
    svg('path', {
      class: 'shaft',
      d: arrow.angular ? angularPath(shaft) : curvedPath(shaft),
      'stroke-width': (1.4 + Math.min(Math.log10(1 + perSecond), 4) * 0.45).toFixed(1),
    }),
    svg('path', { class: 'head', d: `M${tip.x} ${tip.y}L${neck.x - 4.5} ${neck.y}h9z` }),
  );
}

function label({ label: name, labelAt, points, edges, from, to }: Arrow, view: View): HTMLElement {
  const bendsRight = points.length === 3 && points.some(({ x }) => x > labelAt.x);
  const perSecond = view.rateOn(edges);
  const element = html(
    'span',
    { class: bendsRight ? 'label left' : 'label', 'data-from': from, 'data-to': to, title: name || undefined },
    name !== '' && html('span', { class: 'key' }, name),
    perSecond > 0 && html('span', { class: 'rate' }, rate(perSecond)),
  );
  return placed(element, { left: labelAt.x, top: labelAt.y });
}

/** It passes each point upright. */
function curvedPath(points: readonly Point[]): string {
  const steps = points.map(({ x, y }, index) => {
    const last = points[index - 1];
    if (last === undefined) return `M${x} ${y}`;
    const middle = (last.y + y) / 2;
    return `C${last.x} ${middle} ${x} ${middle} ${x} ${y}`;
  });
  return steps.join('');
}

function angularPath(points: readonly Point[]): string {
  const steps = points.map(({ x, y }, index) => {
    const [last, next] = [points[index - 1], points[index + 1]];
    if (last === undefined || next === undefined) return `${last ? 'L' : 'M'}${x} ${y}`;
    const step = (length: number): number => Math.max(-CORNER, Math.min(length / 2, CORNER));
    const towards = (to: Point): string => `${x + step(to.x - x)} ${y + step(to.y - y)}`;
    return `L${towards(last)}Q${x} ${y} ${towards(next)}`;
  });
  return steps.join('');
}
