import { check, textOf } from '@sluice/core/adapter';
import fontoxpath from 'fontoxpath';
import { Document, type Element, type Node } from 'slimdom';
import { XmlError } from './errors.js';
import { compile } from './path-rewriting.js';
import type { Values } from './xml-spec.js';

/** Namespace URIs by the prefixes that an expression uses. The prefix `''` is for elements that it gives none. */
export type Namespaces = Readonly<Record<string, string>>;

/** What each evaluation type gives. `undefined` says that the expression selected nothing. */
export interface XPathResults {
  /** The first match's text. */
  STRING_RESULT: string | undefined;
  /** The text of each match. */
  STRING_LIST_RESULT: string[];
  /** The first match, which must be a number. */
  NUMBER_RESULT: number | undefined;
  /** Whether the expression is true, or selects any node. */
  BOOLEAN_RESULT: boolean;
  /** The first node. */
  NODE_RESULT: Node | undefined;
  /** Each node. */
  NODE_LIST_RESULT: Node[];
}

/** What to make of an expression's result. */
export type EvaluationType = keyof XPathResults;

type Query = [tree: Element, node: Node, facade: null, variables: Values, options: fontoxpath.Options];

const EVALUATORS: { readonly [T in EvaluationType]: (...query: Query) => XPathResults[T] } = {
  STRING_RESULT: (...query) => fontoxpath.evaluateXPathToStrings(...query)[0],
  STRING_LIST_RESULT: (...query) => fontoxpath.evaluateXPathToStrings(...query),
  NUMBER_RESULT: (...query) => numberOf(fontoxpath.evaluateXPathToStrings(...query)[0]),
  BOOLEAN_RESULT: (...query) => fontoxpath.evaluateXPathToBoolean(...query),
  NODE_RESULT: (...query) => fontoxpath.evaluateXPathToFirstNode<Node>(...query) ?? undefined,
  NODE_LIST_RESULT: (...query) => fontoxpath.evaluateXPathToNodes<Node>(...query),
};

const MAX_TREES = 1000;
const trees = new Map<string, Element>();

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const ERROR_CODE = /\b[A-Z]{4}\d{4}\b/;
/** An error in the expression itself, whose text therefore holds nothing of a document. */
const STATIC_ERROR = /^(?:Error: )?(XPST\d{4}.*)/m;

const MEANINGS: Readonly<Record<string, string>> = {
  FORG0001: 'a value cannot be converted to the type that is needed',
  FOAR0001: 'it divides by zero',
  XPTY0004: 'a value has the wrong type, or there are several where one is needed',
};

/** An engine's error code with its meaning, in place of the engine's text, which may quote the document. */
export function explain(code: string): string {
  return code in MEANINGS ? `${MEANINGS[code]} (${code})` : `error ${code}`;
}

export function checkEvaluationType<T extends EvaluationType>(type: T): T {
  if (Object.hasOwn(EVALUATORS, type)) return type;
  throw new TypeError(`evaluationType must be one of ${Object.keys(EVALUATORS).join(', ')}.`);
}

/** An XPath 3.1 expression with its namespaces. */
export class XPath {
  private readonly options: fontoxpath.Options;

  constructor(
    readonly expression: string,
    private readonly namespaces: Namespaces = {},
  ) {
    check.text('An XPath expression', expression);
    const uris = new Map(Object.entries(namespaces));
    this.options = { namespaceResolver: (prefix) => uris.get(prefix) ?? null };
  }

  /** Throws if the expression is wrong whatever the document: its syntax, or an unknown prefix, function or variable. */
  verify(variables: readonly string[]): void {
    try {
      this.evaluate('BOOLEAN_RESULT', new Document(), Object.fromEntries(variables.map((name) => [name, null])));
    } catch (thrown) {
      if (!(thrown instanceof XmlError)) throw thrown;
    }
  }

  evaluate<T extends EvaluationType>(type: T, node: Node, variables: Values): XPathResults[T] {
    try {
      return EVALUATORS[type](treeOf(this.expression), node, null, variables, this.options);
    } catch (thrown) {
      const text = textOf(thrown);
      const mistake = STATIC_ERROR.exec(text)?.[1];
      if (mistake !== undefined)
        throw new SyntaxError(`The XPath ${this.expression} is not valid: ${mistake}`, { cause: thrown });
      const code = ERROR_CODE.exec(text)?.[0];
      const reason = code === undefined ? `it does not give a ${type}` : explain(code);
      throw new XmlError('XPATH', `The XPath ${this.expression} failed: ${reason}.`);
    }
  }

  /** Advice for the commonest reason that nothing is selected, if it applies. */
  namespaceHint(node: Node): string | undefined {
    const uri = (node instanceof Document ? node : node.ownerDocument)?.documentElement?.namespaceURI;
    if (!uri || Object.values(this.namespaces).includes(uri) || /\*|Q\{/.test(this.expression)) return undefined;
    return `The document is in the namespace ${uri.slice(0, 200)}, which is not among the expression's namespaces.`;
  }

  nothingSelected(node: Node): XmlError {
    return new XmlError(
      'XPATH',
      `The XPath ${this.expression} selects nothing. ${this.namespaceHint(node) ?? ''}`.trim(),
    );
  }
}

/** `Xml.xpath` is given its expression anew for each message. */
function treeOf(expression: string): Element {
  let tree = trees.get(expression);
  if (tree === undefined) {
    if (trees.size >= MAX_TREES) trees.clear();
    trees.set(expression, (tree = compile(expression)));
  }
  return tree;
}

function numberOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (NUMBER.test(text.trim())) return Number(text);
  throw new RangeError('Not a number.');
}
