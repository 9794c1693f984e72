// fontoxpath puts a path's nodes in order by scanning their siblings for each comparison, so `//item/price` over 10,000
// items takes many seconds. `a/b` selects what `a ! b` does, sorted and without repeats, so paths are rewritten to that
// form, with a sort of our own. The syntax tree is the standard XQueryX.
import fontoxpath from 'fontoxpath';
import { Document, type Element, type Node } from 'slimdom';
import { inDocumentOrder } from './document-order.js';

const XQUERYX = 'http://www.w3.org/2005/XQueryX';
const SORT = { namespaceURI: 'urn:sluice:xml', localName: 'in-document-order' };
/** Steps on these axes give no node twice. */
const DISTINCT_AXES: readonly unknown[] = ['child', 'attribute', 'self'];

let registered = false;

/** An expression's syntax tree, with the paths that need sorting rewritten. */
export function compile(expression: string): Element {
  if (!registered)
    fontoxpath.registerCustomXPathFunction(SORT, ['array(*)'], 'node()*', (_, nodes: Node[]) => inDocumentOrder(nodes));
  registered = true;
  const options = { language: fontoxpath.evaluateXPath.XPATH_3_1_LANGUAGE, annotateAst: false };
  const tree = fontoxpath.parseScript<Element>(expression, options, new Document());
  for (const path of tree.getElementsByTagNameNS(XQUERYX, 'pathExpr').reverse()) rewrite(path);
  return tree;
}

function rewrite(path: Element): void {
  const [first, ...steps] = path.children;
  const axes = steps.map(axisOf);
  const startsSimply = first!.localName === 'rootExpr' || axisOf(first!) === 'child';
  // The engine is quick on child steps alone.
  if (steps.length === 0 || (startsSimply && axes.every((axis) => axis === 'child'))) return;
  // A step with no axis, such as `string()`, may give values, which must not be sorted.
  if (axes.includes(undefined)) return;

  const make = (name: string, ...children: Node[]): Element => {
    const element = path.ownerDocument!.createElementNS(XQUERYX, `xqx:${name}`);
    element.append(...children);
    return element;
  };
  const sorted = (operands: readonly Element[]): Element => {
    const name = make('functionName', path.ownerDocument!.createTextNode(SORT.localName));
    name.setAttributeNS(XQUERYX, 'xqx:URI', SORT.namespaceURI);
    // In an array, since the engine passes no sequence of attributes to a function.
    const nodes = make('arrayConstructor', make('curlyArray', make('arrayElem', make('simpleMapExpr', ...operands))));
    const call = make('functionCallExpr', name, make('arguments', nodes));
    return make('pathExpr', make('stepExpr', make('filterExpr', call)));
  };

  let operands = [make('pathExpr', first!)];
  steps.forEach((step, index) => {
    operands.push(make('pathExpr', step));
    const mayRepeat = !DISTINCT_AXES.includes(axes[index]) && !(index === 0 && first!.localName === 'rootExpr');
    if (mayRepeat || index === steps.length - 1) operands = [sorted(operands)];
  });
  path.replaceChildren(...operands[0]!.children);
}

function axisOf(step: Element): string | undefined {
  return step.firstElementChild?.localName === 'xpathAxis' ? step.firstElementChild.textContent! : undefined;
}
