import { types } from 'node:util';
import type { HeaderValues, ValueOrFunction } from '@sluice/core';
import { check } from '@sluice/core/adapter';
import type { Document, Node } from 'slimdom';
import { documentOf, serialize, type Reading, type XmlPayload } from './document.js';
import { withValues, XmlSpec, type Bindings, type Values, type Work, type XmlValue } from './xml-spec.js';
import { checkEvaluationType, XPath, type EvaluationType, type Namespaces, type XPathResults } from './xpath.js';

interface Variables {
  readonly variables?: Bindings;
}

interface OneExpression {
  readonly xpath: XPath;
}

/** The options of every step that evaluates XPath. */
export abstract class XPathSpec<Out, S extends object> extends XmlSpec<Out, S & Variables> {
  /** Gives `$name` a value. Use it for any text from outside, which then cannot change the expression. */
  variable(name: string, value: ValueOrFunction<XmlPayload, XmlValue>): this {
    const variables: Bindings = { ...this.settings.variables, [check.text('A variable name', name)]: value };
    return this.with({ variables } as Partial<S & Variables & Reading>);
  }

  /** Checks the expressions, and makes work that is given each message's node and variables. */
  protected evaluating(xpaths: readonly XPath[], work: (node: Node, values: Values) => Out): Work<XmlPayload, Out> {
    const { variables = {} } = this.settings;
    for (const xpath of xpaths) xpath.verify(Object.keys(variables));
    return withValues(variables, (payload, values) => work(this.read(payload), values));
  }
}

/** For `split`: a part for each node that the expression selects. */
export class XPathSplitterSpec<Part = string> extends XPathSpec<
  Part[],
  OneExpression & { readonly documents?: boolean }
> {
  readonly type = 'xml:xpathSplitter';

  /** Makes each part a `Document` of its own, where by default it is text. */
  createDocuments<On extends boolean = true>(
    createDocuments: On = true as On,
  ): XPathSplitterSpec<On extends true ? Document : string> {
    return this.retyped({ documents: createDocuments });
  }

  protected prepare(): Work<XmlPayload, Part[]> {
    const { xpath, documents } = this.settings;
    return this.evaluating([xpath], (node, values) => {
      const nodes = xpath.evaluate('NODE_LIST_RESULT', node, values);
      // Otherwise a forgotten namespace would pass every document off as an empty one.
      if (nodes.length === 0 && xpath.namespaceHint(node) !== undefined) throw xpath.nothingSelected(node);
      return nodes.map((part) => (documents ? documentOf(part) : serialize(part)) as Part);
    });
  }
}

/** For `route`: a key for each match, which is its text without the white space around it. */
export class XPathRouterSpec extends XPathSpec<string[], OneExpression & { readonly firstOnly?: boolean }> {
  readonly type = 'xml:xpathRouter';

  /** Routes on the first match only. */
  evaluateAsString(evaluateAsString = true): this {
    return this.with({ firstOnly: evaluateAsString });
  }

  protected prepare(): Work<XmlPayload, string[]> {
    const { xpath, firstOnly } = this.settings;
    return this.evaluating([xpath], (node, values) => {
      const keys = xpath.evaluate('STRING_LIST_RESULT', node, values);
      return (firstOnly ? keys.slice(0, 1) : keys).map((key) => key.trim());
    });
  }
}

/** For `filter`: accepts the documents for which the expression is true or selects a node. */
export class XPathFilterSpec extends XPathSpec<boolean, OneExpression & { readonly match?: string | RegExp }> {
  readonly type = 'xml:xpathFilter';

  /** Accepts a document only if the first match's text is this string, or has a match for this pattern. */
  matchValue(value: string | RegExp): this {
    return this.with({ match: types.isRegExp(value) || value === '' ? value : check.text('matchValue', value) });
  }

  protected prepare(): Work<XmlPayload, boolean> {
    const { xpath, match } = this.settings;
    return this.evaluating([xpath], (node, values) => {
      if (match === undefined) return xpath.evaluate('BOOLEAN_RESULT', node, values);
      const text = xpath.evaluate('STRING_RESULT', node, values);
      return text !== undefined && (typeof match === 'string' ? text === match : text.search(match) >= 0);
    });
  }
}

/** For `transform`: the expression's result. Selecting nothing is a failure, unless the result is a list or boolean. */
export class XPathTransformerSpec<Out = string> extends XPathSpec<
  Out,
  OneExpression & { readonly as?: EvaluationType }
> {
  readonly type = 'xml:xpathTransformer';

  /** What to make of the result. The default is `'STRING_RESULT'`. */
  evaluationType<T extends EvaluationType>(type: T): XPathTransformerSpec<NonNullable<XPathResults[T]>> {
    return this.retyped({ as: checkEvaluationType(type) });
  }

  protected prepare(): Work<XmlPayload, Out> {
    const { xpath, as = 'STRING_RESULT' } = this.settings;
    return this.evaluating([xpath], (node, values) => {
      const result = xpath.evaluate(as, node, values);
      if (result === undefined) throw xpath.nothingSelected(node);
      return result as Out;
    });
  }
}

interface EnricherSettings {
  readonly namespaces: Namespaces | undefined;
  readonly headers: readonly (readonly [name: string, xpath: XPath, as: EvaluationType])[];
}

/** For `enrichHeaders`: a header for each expression that selects something. */
export class XPathHeaderEnricherSpec extends XPathSpec<HeaderValues, EnricherSettings> {
  readonly type = 'xml:xpathHeaderEnricher';

  /** Adds a header, which is a string unless `evaluationType` says otherwise. */
  header(name: string, expression: string, evaluationType: EvaluationType = 'STRING_RESULT'): this {
    const { headers, namespaces } = this.settings;
    const xpath = new XPath(expression, namespaces);
    return this.with({
      headers: [...headers, [check.text('A header name', name), xpath, checkEvaluationType(evaluationType)]],
    });
  }

  protected prepare(): Work<XmlPayload, HeaderValues> {
    const { headers } = this.settings;
    return this.evaluating(
      headers.map(([, xpath]) => xpath),
      (node, values) =>
        Object.fromEntries(headers.map(([name, xpath, as]) => [name, xpath.evaluate(as, node, values)])),
    );
  }
}
