import { readFile } from 'node:fs/promises';
import { textOf, type AdapterHost } from '@sluice/core/adapter';
import type * as Libxml from 'libxml2-wasm';
import { parse, screen, type Reading, type XmlPayload } from './document.js';
import { XmlError, XmlValidationError, type XmlIssue } from './errors.js';
import { nameOf, type Located } from './resource.js';

/** Gives the ways in which a document breaks a schema. It throws for one that cannot be read. */
export type Schema = (payload: XmlPayload, reading: Reading) => readonly XmlIssue[];

/** Files are open to the library only while it compiles a schema, for that schema's includes and imports. */
let compiling = false;
let loading: Promise<typeof Libxml> | undefined;

async function load(): Promise<typeof Libxml> {
  const libxml = await import('libxml2-wasm');
  const { fsInputProviders: files } = await import('libxml2-wasm/lib/nodejs.mjs');
  libxml.xmlRegisterInputProvider({ ...files, match: (name) => compiling && files.match(name) });
  return libxml;
}

/** Compiles an XSD 1.0 schema, whose memory is freed when the step closes. */
export async function compileSchema(resource: Located, host: AdapterHost): Promise<Schema> {
  const libxml = await (loading ??= load());
  try {
    const source =
      'path' in resource
        ? libxml.XmlDocument.fromBuffer(await readFile(resource.path), { url: resource.path })
        : libxml.XmlDocument.fromString(resource.text);
    host.onClose(() => source.dispose());
    compiling = true;
    const validator = libxml.XsdValidator.fromDoc(source);
    host.onClose(() => validator.dispose());
    return (payload, reading) => validate(libxml, validator, documentFor(libxml, payload, reading));
  } catch (cause) {
    throw new Error(`Cannot compile the schema ${nameOf(resource)}: ${textOf(cause).trim()}`, { cause });
  } finally {
    compiling = false;
  }
}

/** Reads the text as it was written, so that issues have its line numbers. */
function documentFor(
  { XmlDocument, ParseOption }: typeof Libxml,
  payload: XmlPayload,
  reading: Reading,
): Libxml.XmlDocument {
  const screened = screen(payload, reading);
  // Only our parser knows the limit on expansion.
  if (screened.hasEntities) parse(screened, reading);
  const option =
    ParseOption.XML_PARSE_NO_XXE |
    ParseOption.XML_PARSE_NOENT |
    ParseOption.XML_PARSE_IGNORE_ENC |
    ParseOption.XML_PARSE_BIG_LINES |
    ParseOption.XML_PARSE_HUGE;
  try {
    return XmlDocument.fromBuffer(Buffer.from(screened.text), { option });
  } catch (thrown) {
    // It throws the error that any other step would give.
    parse(screened, reading);
    throw new XmlError(
      'MALFORMED',
      'The document is not well-formed.',
      (thrown as Libxml.XmlLibError).details?.[0]?.line,
    );
  }
}

function validate(libxml: typeof Libxml, validator: Libxml.XsdValidator, document: Libxml.XmlDocument): XmlIssue[] {
  try {
    validator.validate(document);
    return [];
  } catch (thrown) {
    if (!(thrown instanceof libxml.XmlValidateError) || thrown.details.length === 0) throw thrown;
    return thrown.details.map(({ line, message }) => ({ line, message: message.trim() }));
  } finally {
    document.dispose();
  }
}

const SUBJECT = /^(Element '[^']*'(?:, attribute '[^']*')?): (.*)/s;
/** The validator's complaints that quote no value. */
const STRUCTURAL =
  /^(?:This element is not|Missing child|The attribute '|No matching global|(?:Character|Element) content)/;

/** An error that tells of the first issue, without the value that the validator quotes. */
export function rejectionOf(issues: readonly XmlIssue[]): XmlValidationError {
  const [, subject = 'An element', complaint = ''] = SUBJECT.exec(issues[0]!.message) ?? [];
  const rule = /^\[(facet '\w+')\]/.exec(complaint)?.[1] ?? /(type '[^']*')\.$/.exec(complaint)?.[1] ?? 'type';
  const problem = STRUCTURAL.test(complaint) ? complaint : `The value does not fit its ${rule}.`;
  const others = issues.length > 1 ? ` The error's issues list ${issues.length - 1} more.` : '';
  return new XmlValidationError(`The document breaks its schema. ${subject}: ${problem}${others}`, issues);
}
