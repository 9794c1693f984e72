import type { FlowGraphNode } from '@sluice/core';
import { svg } from './dom.js';

/** Strokes on a grid of 16 by 16. */
const ICONS = {
  source: 'M8 2v8M5 7l3 3 3-3M2.5 10.5v3h11v-3',
  outbound: 'M8 10V2M5 5l3-3 3 3M2.5 10.5v3h11v-3',
  queue: 'M3 4h10M3 8h10M3 12h10',
  channel: 'M5 2.5v11M11 2.5v11',
  route: 'M8 2l6 6-6 6-6-6z',
  split: 'M8 2v12M8 6.5l-5 4V14M8 6.5l5 4V14',
  gather: 'M8 2v12M8 9.5l-5-4V2M8 9.5l5-4V2',
  filter: 'M2.5 3h11L9.5 8.5V13l-3-1V8.5z',
  wait: 'M8 2a6 6 0 100 12A6 6 0 008 2zM8 5v3l2 1.5',
  transform: 'M2.5 5h11l-3-2.5M13.5 11h-11l3 2.5',
  step: 'M9 2L3.5 9H8l-1 5 5.5-7H8z',
};

const BY_TYPE: readonly [RegExp, keyof typeof ICONS][] = [
  [/outbound/i, 'outbound'],
  [/route/i, 'route'],
  [/split|scatter/i, 'split'],
  [/aggregate|gather|batch|resequence/, 'gather'],
  [/^filter|validate/, 'filter'],
  [/delay|barrier/, 'wait'],
  [/transform|enrich/i, 'transform'],
];

function nameOf({ kind, type, depth }: FlowGraphNode): keyof typeof ICONS {
  if (kind === 'source') return 'source';
  if (kind === 'channel') return depth === undefined ? 'channel' : 'queue';
  return BY_TYPE.find(([pattern]) => pattern.test(type))?.[1] ?? 'step';
}

export function iconOf(node: FlowGraphNode): SVGElement {
  const attributes = { class: `icon ${node.kind}`, viewBox: '0 0 16 16', 'aria-hidden': 'true' };
  return svg('svg', attributes, svg('path', { d: ICONS[nameOf(node)] }));
}
