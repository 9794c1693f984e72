import type { FlowGraph } from '../context/graph.js';
import { drawingOf, type DiagramOptions, type Shape } from './drawing.js';

const SHAPES: Record<Shape, string> = {
  source: 'shape=parallelogram',
  step: 'shape=box',
  router: 'shape=hexagon',
  channel: 'shape=box, style=rounded',
  queue: 'shape=cylinder',
};

/** Draws a graph in Graphviz's DOT language. */
export function toDot(graph: FlowGraph, options: DiagramOptions = {}): string {
  const { direction, boxes, arrows } = drawingOf(graph, options);
  const statements = [
    `rankdir=${direction}`,
    'node [fontname="sans-serif"]',
    'edge [fontname="sans-serif"]',
    ...boxes.map(({ key, shape, lines }) => `${key} [label=${quoted(lines)}, ${SHAPES[shape]}]`),
    ...arrows.map(({ from, to, dashed, label }) => {
      const attributes = [...(label ? [`label=${quoted([label])}`] : []), ...(dashed ? ['style=dashed'] : [])];
      return `${from} -> ${to}${attributes.length > 0 ? ` [${attributes.join(', ')}]` : ''}`;
    }),
  ];
  return `digraph {\n${statements.map((statement) => `  ${statement};\n`).join('')}}`;
}

const quoted = (lines: readonly string[]): string => `"${lines.map(escaped).join('\\n')}"`;

/** Graphviz reads backslash sequences and HTML entities in a label. */
const escaped = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
