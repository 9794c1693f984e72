import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, toDot, toMermaid, type FlowGraph } from '@sluice/core';
import * as fc from 'fast-check';
import { newContext, started } from './support.js';

const shop = () =>
  IntegrationFlow.from([1, 2, 3], (e) => e.id('numbers'))
    .named('shop')
    .filter(
      (n) => n > 1,
      (f) => f.id('big').discardChannel('nullChannel'),
    )
    .route(
      (n) => (n % 2 ? 'odd' : 'even'),
      (r) =>
        r
          .id('parity')
          .channelMapping('odd', MessageChannels.queue('odds').capacity(4))
          .channelMapping('even', 'nullChannel'),
    )
    .get();

/** Two nodes and an edge, all of one name. */
function graphNamed(name: string): FlowGraph {
  const node = { kind: 'endpoint', type: 'handle', received: 0, sent: 0, failed: 0 } as const;
  return {
    nodes: [
      { ...node, id: name },
      { ...node, id: `${name}!` },
    ],
    edges: [{ from: name, to: `${name}!`, kind: 'flow', label: name, count: 0 }],
  };
}

const awkward = fc.constantFrom(
  ...'"\\`<>&#;%|[]{}()*_$:\n\r '.split(''),
  'end',
  '-->',
  '%%{init}%%',
  '#35;',
  '&amp;',
  '\\N',
  'é',
  '😀',
);
const names = fc.array(fc.oneof(awkward, fc.string()), { maxLength: 8 }).map((parts) => `a${parts.join('')}`);
const onOneLine = (name: string): string => name.replace(/[\n\r]/g, ' ');

describe('toMermaid', () => {
  test('draws a context that has not started', () => {
    expect(toMermaid(newContext().register(shop()).graph()).split('\n  ')).toEqual([
      'flowchart LR',
      'n0[/"numbers<br>iterable"/]',
      'n1["big<br>filter"]',
      'n2{{"parity<br>route"}}',
      'n3(["nullChannel<br>null"])',
      'n4[("odds<br>queue")]',
      'n0 --> n1',
      'n1 -.->|"discard"| n3',
      'n1 --> n2',
      'n2 -->|"odd"| n4',
      'n2 -->|"even"| n3',
    ]);
  });

  test('adds counts, and turns', async () => {
    const context = await started(shop());
    await context.idle();
    const text = toMermaid(context.graph(), { counts: true, direction: 'TB' });
    for (const part of ['flowchart TB', 'odds<br>queue<br>1 of 4 queued', 'n0 -->|"3"| n1', '|"odd#58; 1"|'])
      expect(text).toContain(part);
  });

  test('keeps any name as text', () => {
    const label = '"((?:[\\p{L}\\p{N} .,/-]|#\\d+;)*)';
    const shape = new RegExp(
      `^flowchart LR\\n  n0\\[${label}<br>handle"\\]\\n  n1.*\\n  n0 -->\\|${label}"\\| n1$`,
      'u',
    );
    const decoded = (text: string): string =>
      text.replace(/#(\d+);/g, (_all, code) => String.fromCodePoint(Number(code))).replaceAll('\u2060', '');
    const holds = (name: string): void =>
      expect(
        shape
          .exec(toMermaid(graphNamed(name)))
          ?.slice(1)
          .map(decoded),
      ).toEqual([onOneLine(name), onOneLine(name)]);
    fc.assert(fc.property(names, holds), { seed: 1 });
  });
});

test('toMermaid parts what Mermaid would take for a formula, an icon or a line break', () => {
  expect(toMermaid(graphNamed('$$ fa:fa-x \\n'))).toContain('n0["#36;#8288;#36; fa#58;#8288;fa-x #92;#8288;n<br>');
});

describe('toDot', () => {
  test('draws the same graph', () => {
    const lines = toDot(newContext().register(shop()).graph()).split('\n');
    expect([lines[0], lines.at(-1), lines.length]).toEqual(['digraph {', '}', 15]);
    expect(lines).toEqual(
      expect.arrayContaining([
        '  n4 [label="odds\\nqueue", shape=cylinder];',
        '  n0 -> n1;',
        '  n1 -> n3 [label="discard", style=dashed];',
      ]),
    );
  });

  test('keeps any name as text', () => {
    const holds = (name: string): void => {
      const [, label] = /^ {2}n0 -> n1 \[label="((?:[^"\\&]|\\["\\]|&amp;)*)"\];$/m.exec(toDot(graphNamed(name)))!;
      expect(label!.replace(/\\(.)|(&)amp;/g, '$1$2')).toBe(onOneLine(name));
    };
    fc.assert(fc.property(names, holds), { seed: 1 });
  });
});

test('a graph that was filtered is drawn without the edges that leave it', () => {
  const graph = graphNamed('a');
  expect(toMermaid({ ...graph, nodes: graph.nodes.slice(0, 1) })).toBe('flowchart LR\n  n0["a<br>handle"]');
});

test('what is no graph or direction is refused', () => {
  expect(() => toDot(newContext() as never)).toThrow(
    'A diagram is drawn from context.graph(), but got an IntegrationContext.',
  );
  expect(() => toMermaid(graphNamed('a'), { direction: 'up' as never })).toThrow("direction must be 'LR' or 'TB'.");
});
