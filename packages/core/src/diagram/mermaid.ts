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

/** Even between quotes Mermaid reads HTML, Markdown and directives, so whatever might begin one is written as a code. */
const SYNTAX = /[^\p{L}\p{M}\p{N} .,/-]|^[ -]|\.(?= |$)|(?<=direction) /gu;
/** It finds line breaks, formulas, icons and its own markers even in codes, so an invisible character parts those. */
const STUBBORN = /\\(?=n)|\$(?=\$)|:(?=fa-)|\uFB02(?=°)|¶(?=ß)/g;
const WORD_JOINER = '\u2060';

function escaped(text: string): string {
  return text.replace(STUBBORN, `$&${WORD_JOINER}`).replace(SYNTAX, (character) => `#${character.codePointAt(0)};`);
}
