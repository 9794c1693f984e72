import type { FlowGraph } from '../context/graph.js';
import { drawingOf, type DiagramOptions, type Shape } from './drawing.js';

const BRACKETS: Record<Shape, readonly [open: string, close: string]> = {
  source: ['[/', '/]'],
  step: ['[', ']'],
  router: ['{{', '}}'],
  channel: ['([', '])'],
  queue: ['[(', ')]'],
};

/** Draws a graph as a Mermaid flowchart, which GitHub shows in a `mermaid` code block. */
export function toMermaid(graph: FlowGraph, options: DiagramOptions = {}): string {
  const { direction, boxes, arrows } = drawingOf(graph, options);
  const statements = [
    ...boxes.map(({ key, shape, lines }) => `${key}${BRACKETS[shape].join(quoted(lines))}`),
    ...arrows.map(
      ({ from, to, dashed, label }) =>
        `${from} ${dashed ? '-.->' : '-->'}${label.trim() && `|${quoted([label])}|`} ${to}`,
    ),
  ];
  return [`flowchart ${direction}`, ...statements].join('\n  ');
}

const quoted = (lines: readonly string[]): string => `"${lines.map(escaped).join('<br>')}"`;

/**
 * Even between quotes Mermaid reads HTML, Markdown, icons, formulas and directives, so whatever might begin one is
 * written as a character code. That includes the start of a list, and the two signs that it uses for codes internally.
 */
function escaped(text: string): string {
  return text.replace(
    /[^\p{L}\p{M}\p{N} .,/-]|\uFB02|^[ -]|\.(?= |$)|(?<=direction) /gu,
    (character) => `#${character.codePointAt(0)};`,
  );
}
