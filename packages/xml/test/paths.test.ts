import { expect, it } from '@jest/globals';
import { Xml } from '@sluice/xml';
import * as fc from 'fast-check';
import fontoxpath from 'fontoxpath';
import { parseXmlDocument } from 'slimdom';

const { element } = fc.letrec<{ element: string }>((tie) => ({
  element: fc
    .tuple(
      fc.constantFrom('a', 'b'),
      fc.nat(2),
      fc.array(fc.oneof({ maxDepth: 4 }, fc.constant('t'), tie('element'), tie('element')), { maxLength: 4 }),
    )
    .map(([name, x, children]) => `<${name} x="${x}">${children.join('')}</${name}>`),
}));

const test = fc.constantFrom('a', 'b', '*', 'node()', 'text()');
const axis = fc.constantFrom(
  '',
  '',
  '',
  'descendant::',
  'ancestor::',
  'parent::',
  'following-sibling::',
  'preceding-sibling::',
);
const predicate = fc.constantFrom('', '', '', '[1]', '[last()]', '[@x = 1]', '[.//b/@x = 0]');
const step = fc.tuple(fc.constantFrom('/', '//'), axis, test, predicate).map((parts) => parts.join(''));
const path = fc
  .tuple(
    fc.constantFrom('', '.', '(//b)'),
    fc.array(step, { minLength: 1, maxLength: 3 }),
    fc.constantFrom('', '/@x', '/(.)/..'),
  )
  .map(([start, steps, end]) => start + steps.join('') + end);

it('selects the nodes that the engine does alone, in the same order', () => {
  const property = fc.property(element, path, (xml, expression) => {
    const document = parseXmlDocument(xml);
    const all = fontoxpath.evaluateXPathToNodes('/ | //node() | //@*', document);
    const numbered = (nodes: readonly unknown[]): number[] => nodes.map((node) => all.indexOf(node as never));
    expect(numbered(Xml.xpath(document, expression, { evaluationType: 'NODE_LIST_RESULT' }))).toEqual(
      numbered(fontoxpath.evaluateXPathToNodes(expression, document)),
    );
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
});

it('does not scan the siblings of a wide element for each node that it sorts', () => {
  const document = parseXmlDocument(`<a>${'<b x="1"><c>2</c></b>'.repeat(500)}</a>`);
  const root = document.documentElement!;
  const { childNodes } = root;
  let reads = 0;
  Object.defineProperty(root, 'childNodes', { get: () => (reads++, childNodes) });
  expect(Xml.xpath(document, 'sum(//b/c ! number()) + sum(/a/b/@x)')).toBe('1500');
  expect(reads).toBeLessThan(20);
});
