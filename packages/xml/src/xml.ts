import { XmlToDocumentSpec, XmlToStringSpec } from './converters.js';
import { nodeOf, type XmlPayload } from './document.js';
import { DEFAULT_LIMITS } from './limits.js';
import { locate, type XmlResource } from './resource.js';
import { XmlValidatingFilterSpec, XmlValidatorSpec } from './schema-specs.js';
import type { XmlValue } from './xml-spec.js';
import {
  XPathFilterSpec,
  XPathHeaderEnricherSpec,
  XPathRouterSpec,
  XPathSplitterSpec,
  XPathTransformerSpec,
} from './xpath-specs.js';
import { checkEvaluationType, XPath, type EvaluationType, type Namespaces, type XPathResults } from './xpath.js';
import { XsltTransformerSpec } from './xslt-spec.js';

/** How `Xml.xpath` evaluates its expression. */
export interface XPathOptions<T extends EvaluationType = 'STRING_RESULT'> {
  /** The expression's prefixes. */
  readonly namespaces?: Namespaces;
  /** The values of its `$variables`. */
  readonly variables?: Readonly<Record<string, XmlValue>>;
  /** What to make of the result. The default is `'STRING_RESULT'`. */
  readonly evaluationType?: T;
}

/** Steps for XML payloads, which may be text, bytes or nodes. */
export const Xml = {
  /** For `split`: a part for each node that the expression selects. */
  xpathSplitter: (expression: string, namespaces?: Namespaces): XPathSplitterSpec =>
    new XPathSplitterSpec({ xpath: new XPath(expression, namespaces) }),

  /** For `route`: a key for each match. */
  xpathRouter: (expression: string, namespaces?: Namespaces): XPathRouterSpec =>
    new XPathRouterSpec({ xpath: new XPath(expression, namespaces) }),

  /** For `filter`: accepts the documents for which the expression is true or selects a node. */
  xpathFilter: (expression: string, namespaces?: Namespaces): XPathFilterSpec =>
    new XPathFilterSpec({ xpath: new XPath(expression, namespaces) }),

  /** For `transform`: the expression's result. */
  xpathTransformer: (expression: string, namespaces?: Namespaces): XPathTransformerSpec =>
    new XPathTransformerSpec({ xpath: new XPath(expression, namespaces) }),

  /** For `enrichHeaders`: takes an expression for each header's name. */
  xpathHeaderEnricher: (
    headers: Readonly<Record<string, string>> = {},
    namespaces?: Namespaces,
  ): XPathHeaderEnricherSpec =>
    Object.entries(headers).reduce(
      (spec, [name, expression]) => spec.header(name, expression),
      new XPathHeaderEnricherSpec({ namespaces, headers: [] }),
    ),

  /** For `transform`: applies a stylesheet, which is trusted as code is. It needs `saxon-js` and `xslt3`. */
  xsltTransformer: (stylesheet: XmlResource): XsltTransformerSpec =>
    new XsltTransformerSpec({ stylesheet: locate('A stylesheet', stylesheet) }),

  /** For `transform`: passes on the documents that an XSD schema accepts, and fails the others. */
  validator: <P extends XmlPayload = XmlPayload>(schema: XmlResource): XmlValidatorSpec<P> =>
    new XmlValidatorSpec({ schema: locate('A schema', schema) }),

  /** For `filter`: accepts the documents that an XSD schema accepts. */
  validatingFilter: (schema: XmlResource): XmlValidatingFilterSpec =>
    new XmlValidatingFilterSpec({ schema: locate('A schema', schema) }),

  /** For `transform`: parses the payload, so that the steps after it need not. */
  toDocumentTransformer: (): XmlToDocumentSpec => new XmlToDocumentSpec({}),

  /** For `transform`: the payload as text with no XML declaration, for a store, a broker or a file. */
  toStringTransformer: (): XmlToStringSpec => new XmlToStringSpec({}),

  /** Evaluates an expression at once, for use inside your own functions. */
  xpath<T extends EvaluationType = 'STRING_RESULT'>(
    payload: XmlPayload,
    expression: string,
    { namespaces, variables = {}, evaluationType = 'STRING_RESULT' as T }: XPathOptions<T> = {},
  ): XPathResults[T] {
    const xpath = new XPath(expression, namespaces);
    const values = Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, value ?? null]));
    return xpath.evaluate(checkEvaluationType(evaluationType), nodeOf(payload, DEFAULT_LIMITS), values);
  },
};
