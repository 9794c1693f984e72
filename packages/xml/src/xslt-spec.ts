import type { ValueOrFunction } from '@sluice/core';
import { check, headerMatcher } from '@sluice/core/adapter';
import { documentOf, serialize, type XmlPayload } from './document.js';
import type { Located } from './resource.js';
import { compileStylesheet } from './stylesheet.js';
import { withValues, XmlSpec, type Bindings, type Work, type XmlValue } from './xml-spec.js';

interface XsltSettings {
  readonly stylesheet: Located;
  readonly parameters?: Bindings;
  readonly headerPatterns?: readonly string[];
}

/** For `transform`: the text that an XSLT 1.0, 2.0 or 3.0 stylesheet makes of the document. */
export class XsltTransformerSpec extends XmlSpec<string, XsltSettings> {
  readonly type = 'xml:xsltTransformer';

  /** Sets one of the stylesheet's parameters. With no value, the stylesheet's default holds. */
  xsltParam(name: string, value: ValueOrFunction<XmlPayload, XmlValue>): this {
    return this.with({ parameters: { ...this.settings.parameters, [check.text('A parameter name', name)]: value } });
  }

  /** Passes the headers with these names as parameters. `*` stands for any characters. */
  xsltParamHeaders(...patterns: readonly string[]): this {
    return this.with({ headerPatterns: patterns.map((pattern) => check.text('A header name', pattern)) });
  }

  protected async prepare(): Promise<Work<XmlPayload, string>> {
    const { parameters = {}, headerPatterns = [] } = this.settings;
    const stylesheet = await compileStylesheet(this.settings.stylesheet);
    const isParameter = headerMatcher(headerPatterns);
    return withValues(parameters, (payload, values, headers) => {
      const given = [...Object.entries(headers).filter(([name]) => isParameter(name)), ...Object.entries(values)];
      // Written out again, so that the stylesheet sees what the other steps see, with entities and defaults applied.
      const source = serialize(documentOf(this.read(payload)));
      return stylesheet(source, Object.fromEntries(given.filter(([, value]) => value !== null && value !== undefined)));
    });
  }
}
