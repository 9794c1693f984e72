export type { Document as XmlDocument, Element as XmlElement, Node as XmlNode } from 'slimdom';
export type { XmlToDocumentSpec, XmlToStringSpec } from './converters.js';
export type { XmlPayload } from './document.js';
export { XmlError, XmlValidationError, type XmlErrorCode, type XmlIssue } from './errors.js';
export type { XmlResource } from './resource.js';
export type { XmlValidatingFilterSpec, XmlValidatorSpec } from './schema-specs.js';
export type { XmlValue } from './xml-spec.js';
export { Xml, type XPathOptions } from './xml.js';
export type {
  XPathFilterSpec,
  XPathHeaderEnricherSpec,
  XPathRouterSpec,
  XPathSplitterSpec,
  XPathTransformerSpec,
} from './xpath-specs.js';
export type { EvaluationType, Namespaces, XPathResults } from './xpath.js';
export type { XsltTransformerSpec } from './xslt-spec.js';
