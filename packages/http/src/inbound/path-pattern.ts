import { check } from '@sluice/core/adapter';

/** The names of the `{variables}` in a path. */
export type VariablesOf<Path extends string> = string extends Path
  ? string
  : Path extends `${string}{${infer Name}}${infer Rest}`
    ? Name | VariablesOf<Rest>
    : never;

const VARIABLE = /^\{(\w+)\}$/;

/** A path whose segments are each a literal or a `{variable}`. */
export class PathPattern {
  /** The same for two patterns that match the same paths. */
  readonly shape: string;
  /** Sorts the pattern with the earliest literal first. */
  readonly rank: string;
  private readonly segments: readonly { readonly literal: string; readonly variable: string | undefined }[];

  constructor(readonly text: string) {
    if (!check.text('path', text).startsWith('/')) throw new TypeError(`The path '${text}' must begin with a slash.`);
    this.segments = split(text).map((literal) => ({ literal, variable: VARIABLE.exec(literal)?.[1] }));
    if (this.segments.some(({ literal, variable }) => variable === undefined && /^:|[{}*?#]/.test(literal)))
      throw new TypeError(`Each segment of the path '${text}' must be plain text, or one variable such as {id}.`);
    const names = this.segments.flatMap(({ variable }) => variable ?? []);
    if (new Set(names).size < names.length) throw new TypeError(`The path '${text}' uses a variable twice.`);
    this.shape = this.segments.map(({ literal, variable }) => (variable === undefined ? literal : '*')).join('/');
    this.rank = this.segments.map(({ variable }) => (variable === undefined ? 0 : 1)).join('');
  }

  matches(path: readonly string[]): boolean {
    return (
      path.length === this.segments.length &&
      this.segments.every(({ literal, variable }, at) =>
        variable === undefined ? path[at] === literal : path[at] !== '',
      )
    );
  }

  variablesIn(path: readonly string[]): Record<string, string> {
    return Object.fromEntries(
      this.segments.flatMap(({ variable }, at) => (variable === undefined ? [] : [[variable, path[at]!]])),
    );
  }
}

/** The decoded segments of a URL's path, or nothing if it is malformed. */
export function segmentsOf(url: string): string[] | undefined {
  try {
    return url.startsWith('/') ? split(url.split('?', 1)[0]!).map(decodeURIComponent) : undefined;
  } catch {
    return undefined;
  }
}

/** A trailing slash makes another path, so that it cannot get round a rule that a proxy has for this one. */
function split(path: string): string[] {
  return path.slice(1).split('/');
}
