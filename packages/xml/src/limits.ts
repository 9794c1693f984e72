import { lineAt, XmlError, type XmlErrorCode } from './errors.js';

/** How much of a document a step will take. */
export interface Limits {
  readonly maxSize: number;
  readonly maxDepth: number;
  readonly maxEntityExpansion: number;
}

export const DEFAULT_LIMITS: Limits = { maxSize: 10 * 1024 * 1024, maxDepth: 256, maxEntityExpansion: 1_000_000 };

/** The parser's time grows with the square of each of these. */
const MAX_ATTRIBUTES = 256;
const MAX_ENTITIES = 256;

const OPAQUE = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<?', '?>'],
] as const;

export function checkSize(size: number, { maxSize }: Limits): void {
  if (size > maxSize)
    throw new XmlError('LIMIT', `The document has ${size} bytes, more than its maxSize of ${maxSize}.`);
}

export function expansionProblem({ maxEntityExpansion }: Limits): string {
  return `The document's DTD adds more than its maxEntityExpansion of ${maxEntityExpansion} characters.`;
}

/**
 * Refuses, in one pass and before any tree is built, what would make a parser slow or read outside the document.
 * Whether it is well-formed is left to the parser.
 */
export class Screening {
  /** How many entities the document declares. */
  entities = 0;
  private depth = 0;
  private offset = 0;
  /** For each element, the length of the attribute declarations that the parser applies to every one of its kind. */
  private readonly attributeLists = new Map<string, number>();
  private defaulted = 0;

  constructor(
    private readonly text: string,
    private readonly limits: Limits,
  ) {
    while ((this.offset = text.indexOf('<', this.offset)) >= 0) this.offset = this.markup();
  }

  /** Checks the markup at the offset, and gives where it ends. */
  private markup(): number {
    const { text, offset } = this;
    const kind = text[offset + 1];
    if (kind === '/') return (this.depth--, offset + 2);
    if (kind !== '!' && kind !== '?') return this.startTag();
    const opaque = OPAQUE.find(([opening]) => text.startsWith(opening, offset));
    if (opaque !== undefined) return this.past(opaque[1], offset + opaque[0].length);
    const { end } = this.tag();
    this.declaration(text.slice(offset, end));
    return end;
  }

  private startTag(): number {
    const { text, limits } = this;
    const { end, literals } = this.tag();
    if (literals > MAX_ATTRIBUTES) this.refuse('LIMIT', `An element has more than ${MAX_ATTRIBUTES} attributes.`);
    if (this.depth >= limits.maxDepth)
      this.refuse('LIMIT', `Elements are nested deeper than the maxDepth of ${limits.maxDepth}.`);
    if (text[end - 2] !== '/') this.depth++;
    if (this.attributeLists.size > 0) {
      const [name] = text.slice(this.offset + 1, end).split(/[\s/>]/, 1);
      this.defaulted += this.attributeLists.get(name!) ?? 0;
      if (this.defaulted > limits.maxEntityExpansion) this.refuse('LIMIT', expansionProblem(limits));
    }
    return end;
  }

  private declaration(declaration: string): void {
    const element = /^<!ATTLIST\s+(\S+)/.exec(declaration)?.[1];
    if (element !== undefined) {
      const length = (this.attributeLists.get(element) ?? 0) + declaration.length;
      if (length > MAX_ATTRIBUTES * 64) this.refuse('LIMIT', "An element's attribute declarations are too long.");
      this.attributeLists.set(element, length);
    }
    if (!declaration.startsWith('<!ENTITY')) return;
    if (++this.entities > MAX_ENTITIES) this.refuse('LIMIT', `The DTD declares more than ${MAX_ENTITIES} entities.`);
    // The parser would leave such an entity's text out, and say nothing.
    if (/^<!ENTITY\s+(?:%\s+)?[^\s"']+\s+(?:SYSTEM|PUBLIC)\s/.test(declaration))
      this.refuse('ENTITY', 'The DTD declares an external entity, and those are never read.');
    // Elements inside one would pass by the other limits.
    if (/<|&#0*60;|&#x0*3c;/i.test(declaration.slice(1)))
      this.refuse('ENTITY', 'The DTD declares an entity that holds markup. An entity may hold only text.');
  }

  /** Finds the end of a tag or declaration, or the start of a DOCTYPE's own declarations. */
  private tag(): { end: number; literals: number } {
    const { text } = this;
    let literals = 0;
    for (let at = this.offset + 1; at < text.length;) {
      const character = text[at++];
      if (character === '>' || character === '[') return { end: at, literals };
      if (character !== '"' && character !== "'") continue;
      at = this.past(character, at);
      literals++;
    }
    return { end: text.length, literals };
  }

  private past(closing: string, from: number): number {
    const found = this.text.indexOf(closing, from);
    return found < 0 ? this.text.length : found + closing.length;
  }

  private refuse(code: XmlErrorCode, problem: string): never {
    throw new XmlError(code, problem, lineAt(this.text, this.offset));
  }
}
