import type { FlowGraphNode } from '@sluice/core';
import { html, meter, svg, type Child } from './dom.js';
import { count, rate } from './format.js';
import { iconOf } from './icons.js';
import { failureRow, groupRows, nodeLink, pill, quiet, row, section } from './panels.js';
import { loadOf, type View } from './view.js';

const CHART = { width: 320, height: 44, samples: 60 };

/** Everything that is known of one node. */
export function details(node: FlowGraphNode, view: View): Child[] {
  const failures = view.snapshot.failures.filter(({ step }) => step === node.id);
  return [
    summary(node, view),
    section('groups', 'Oldest open groups', groupRows([node], view)),
    section(
      'failures',
      'Recent failures',
      failures.map((failure) => failureRow(failure, view, true)),
    ),
    section('inputs', 'Comes from', neighbours(node, 'to', 'from', view)),
    section('outputs', 'Goes to', neighbours(node, 'from', 'to', view)),
  ];
}

function summary(node: FlowGraphNode, view: View): Child {
  const { id, type, kind, flow } = node;
  const [load, halt] = [loadOf(node), view.haltOf(node)];
  const tile = (name: string, counter: 'received' | 'sent' | 'failed'): Child =>
    html(
      'div',
      { class: counter === 'failed' && node.failed > 0 ? 'tile bad' : 'tile', 'data-counter': counter },
      quiet(name),
      html('strong', {}, count(node[counter])),
      quiet(rate(view.history.rate(view.counter(node, counter)))),
    );
  const role = [type, kind === 'endpoint' ? 'step' : kind, flow !== undefined && `in ${flow}`]
    .filter(Boolean)
    .join(' ');
  return html(
    'section',
    { id: 'details', class: view.toneOf(node) },
    row(iconOf(node), html('h3', {}, id), html('button', { id: 'close', 'aria-label': 'Close the details' }, '×')),
    row(quiet(role), halt !== undefined && pill(halt, halt === 'failing' ? 'bad' : 'calm')),
    html('div', { class: 'tiles' }, tile('In', 'received'), tile('Out', 'sent'), tile('Failed', 'failed')),
    ...gaugeRows(node),
    load?.fullness !== undefined && meter(load.fullness),
    ...chart(view.history.rates(view.counter(node, 'received'))),
  );
}

function gaugeRows({ depth, capacity, openGroups, delayed, unsettled }: FlowGraphNode): Child[] {
  const limit = capacity === undefined ? '' : ` of ${count(capacity)}`;
  return Object.entries({ Unsettled: unsettled, 'Open groups': openGroups, Delayed: delayed, Queued: depth }).map(
    ([name, value]) =>
      value !== undefined &&
      row(quiet(name), html('span', { class: 'figure' }, count(value), name === 'Queued' && limit)),
  );
}

function chart(rates: readonly number[]): Child[] {
  const { width, height, samples } = CHART;
  const peak = Math.max(...rates, 0);
  const bars = rates.map((value, index) => {
    const tall = Math.max(peak && (value / peak) * height, 1);
    const x = width - ((rates.length - index) * width) / samples;
    return svg('rect', { x, y: height - tall, width: width / samples - 1.5, height: tall });
  });
  return [
    svg('svg', { class: 'chart', viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: 'none' }, ...bars),
    row(quiet('Coming in, last minute'), quiet(`peak ${rate(peak)}`)),
  ];
}

function neighbours({ id }: FlowGraphNode, near: 'from' | 'to', far: 'from' | 'to', view: View): Child[] {
  return view.snapshot.graph.edges.flatMap((edge, index) => {
    if (edge[near] !== id) return [];
    const way = edge.label ?? (edge.kind === 'flow' ? undefined : edge.kind);
    const traffic = html('span', { class: 'figure' }, count(edge.count), ' ', quiet(rate(view.rateOn([index]))));
    return html('li', {}, row(nodeLink(edge[far], view), way !== undefined && html('code', {}, way), traffic));
  });
}
