import { types } from 'node:util';
import { kindOf, textOf } from '@sluice/core/adapter';
import { Document, Element, Node, parseXmlDocument, serializeToWellFormedString } from 'slimdom';
import { decode } from './decode.js';
import { XmlError } from './errors.js';
import { checkSize, expansionProblem, Screening, type Limits } from './limits.js';

/** What the XML steps take: a document's text, its bytes, or a node of `slimdom`'s DOM. */
export type XmlPayload = string | Uint8Array | Node;

export interface Reading extends Limits {
  readonly charset?: string;
}

/** A document's text that is within its limits. */
export interface Screened {
  readonly text: string;
  readonly hasEntities: boolean;
}

const XMLNS = 'http://www.w3.org/2000/xmlns/';

/** A payload as a node: itself if it is one. */
export function nodeOf(payload: XmlPayload, reading: Reading): Node {
  return payload instanceof Node ? payload : parse(screen(payload, reading), reading);
}

export function screen(payload: XmlPayload, reading: Reading): Screened {
  // Templates often leave blank lines before the declaration. Moving them behind it keeps the line numbers.
  const text = textFrom(payload, reading).replace(/^\ufeff*([ \t\r\n]*)(<\?xml\s[^>]*>)?/, '$2$1');
  const first = /\S/.exec(text)?.[0];
  if (first === undefined) throw new XmlError('MALFORMED', 'The document is empty.');
  if (first !== '<') {
    const hint = "If it is a file's path, read the file first, with Files.toBytesTransformer().";
    throw new XmlError('MALFORMED', `The payload is not XML: it does not begin with '<'. ${hint}`);
  }
  return { text, hasEntities: new Screening(text, reading).entities > 0 };
}

function textFrom(payload: XmlPayload, reading: Reading): string {
  if (payload instanceof Node) return serialize(payload);
  if (typeof payload !== 'string' && !types.isUint8Array(payload))
    throw new XmlError('MALFORMED', `The payload must be XML text, bytes or a node, but is ${kindOf(payload)}.`);
  checkSize(Buffer.byteLength(payload), reading);
  return typeof payload === 'string' ? payload : decode(payload, reading.charset);
}

export function parse({ text, hasEntities }: Screened, limits: Limits): Document {
  // The parser counts the document itself, and up to five characters for each `&amp;` and its kin.
  const allowance = (): number => text.length + 5 * (text.match(/&(?:amp|lt|gt|quot|apos);/g)?.length ?? 0);
  try {
    return parseXmlDocument(text, {
      treatCDataAsText: true,
      entityExpansionMaxAmplification: 1,
      entityExpansionThreshold: hasEntities ? allowance() + limits.maxEntityExpansion : Infinity,
    });
  } catch (thrown) {
    // The rest of the parser's text is an excerpt of the document, so it is not kept as a cause either.
    const [reason = '', place = ''] = textOf(thrown).split('\n', 2);
    const [, line, column] = /line (\d+), character (\d+)/.exec(place) ?? [];
    const at = line === undefined ? undefined : Number(line);
    if (reason.includes('too much entity expansion')) throw new XmlError('LIMIT', expansionProblem(limits), at);
    const where = column === undefined ? '' : ` at column ${column}`;
    throw new XmlError('MALFORMED', `The document is not well-formed${where}: ${reason.slice(0, 200)}.`, at);
  }
}

/** An element as a document of its own. It keeps the prefixes in scope, which values such as `xsi:type`'s rely on. */
export function documentOf(node: Node): Document {
  if (node instanceof Document) return node;
  if (!(node instanceof Element))
    throw new XmlError('XPATH', `Only an element can become a document, and ${node.nodeName} is not one.`);
  const document = new Document();
  const root = document.appendChild(document.importNode(node, true));
  for (let ancestor = node.parentElement; ancestor !== null; ancestor = ancestor.parentElement) {
    for (const { prefix, name, value } of ancestor.attributes)
      if (prefix === 'xmlns' && !root.hasAttribute(name)) root.setAttributeNS(XMLNS, name, value);
  }
  return document;
}

/** A document's or element's XML, with no declaration, or the value of any other node. */
export function serialize(node: Node): string {
  if (!(node instanceof Document || node instanceof Element)) return node.textContent ?? '';
  const whole = node.parentElement === null ? node : documentOf(node);
  // A bare carriage return would be read back as a line feed.
  return serializeToWellFormedString(whole).replaceAll('\r', '&#13;');
}
