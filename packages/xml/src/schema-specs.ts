import type { AdapterHost } from '@sluice/core/adapter';
import type { XmlPayload } from './document.js';
import type { Located } from './resource.js';
import { compileSchema, rejectionOf } from './schema.js';
import { XmlSpec, type Work } from './xml-spec.js';

interface SchemaSettings {
  readonly schema: Located;
}

/** For `transform`: passes a valid document on as it is, and fails any other with an `XmlValidationError`. */
export class XmlValidatorSpec<P extends XmlPayload = XmlPayload> extends XmlSpec<P, SchemaSettings, P> {
  readonly type = 'xml:validator';

  protected async prepare(host: AdapterHost): Promise<Work<P, P>> {
    const issuesOf = await compileSchema(this.settings.schema, host);
    return (payload) => {
      const issues = issuesOf(payload, this.settings);
      if (issues.length > 0) throw rejectionOf(issues);
      return payload;
    };
  }
}

/** For `filter`: accepts valid documents. One that is not well-formed is a failure. */
export class XmlValidatingFilterSpec extends XmlSpec<boolean, SchemaSettings & { readonly throws?: boolean }> {
  readonly type = 'xml:validatingFilter';

  /** Fails an invalid document with an `XmlValidationError`, where by default it is discarded. */
  throwExceptionOnRejection(throwExceptionOnRejection = true): this {
    return this.with({ throws: throwExceptionOnRejection });
  }

  protected async prepare(host: AdapterHost): Promise<Work<XmlPayload, boolean>> {
    const issuesOf = await compileSchema(this.settings.schema, host);
    return (payload) => {
      const issues = issuesOf(payload, this.settings);
      if (issues.length > 0 && this.settings.throws) throw rejectionOf(issues);
      return issues.length === 0;
    };
  }
}
