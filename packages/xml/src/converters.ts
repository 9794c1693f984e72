import type { Document } from 'slimdom';
import { documentOf, serialize, type XmlPayload } from './document.js';
import { XmlSpec, type Work } from './xml-spec.js';

/** Parses a payload once, for the steps after it. */
export class XmlToDocumentSpec extends XmlSpec<Document> {
  readonly type = 'xml:toDocument';

  protected prepare(): Work<XmlPayload, Document> {
    return (payload) => documentOf(this.read(payload));
  }
}

/** Writes a payload as XML text. */
export class XmlToStringSpec extends XmlSpec<string> {
  readonly type = 'xml:toString';

  protected prepare(): Work<XmlPayload, string> {
    return (payload) => serialize(this.read(payload));
  }
}
