/** What is wrong with a document. */
export type XmlErrorCode = 'ENCODING' | 'MALFORMED' | 'LIMIT' | 'ENTITY' | 'XPATH' | 'XSLT' | 'INVALID';

/** A fault of a document's content. Its text may name elements and attributes, and quotes none of their values. */
export class XmlError extends Error {
  override readonly name: string = 'XmlError';
  /** The same document would fail again, so sources and retry advice do not repeat it. */
  readonly retryable = false;

  constructor(
    /** The kind of fault. */
    readonly code: XmlErrorCode,
    problem: string,
    /** Where the fault is, from 1, if that is known. */
    readonly line?: number,
  ) {
    super(line === undefined ? problem : `line ${line}: ${problem}`);
  }
}

/** One way in which a document breaks its schema. */
export interface XmlIssue {
  /** Where it is, from 1. */
  readonly line: number;
  /** The validator's own words, which may quote the document. */
  readonly message: string;
}

/** A document breaks its schema. */
export class XmlValidationError extends XmlError {
  override readonly name: string = 'XmlValidationError';
  /** Each fault, in document order. */
  declare readonly issues: readonly XmlIssue[];

  constructor(problem: string, issues: readonly XmlIssue[]) {
    super('INVALID', problem, issues[0]?.line);
    // Not enumerable, so that a logger does not copy the document's values.
    Object.defineProperty(this, 'issues', { value: issues });
  }
}

/** The line that an offset of a text is on. */
export function lineAt(text: string, offset: number): number {
  const ending = /\r\n?|\n/g;
  let line = 1;
  while (ending.test(text) && ending.lastIndex <= offset) line++;
  return line;
}
