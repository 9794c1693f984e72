import { kindOf } from '@sluice/core/adapter';
import { unfit } from '../unfit.js';

/** What a URI variable can be. */
export type UriValue = string | number | boolean | bigint;

const VARIABLE = /\{(\w+)\}/g;
const PARTS = /^(https?:\/\/[^/?#]+)([^?#]*)(.*)$/is;
/** A URL parser resolves these however they are encoded, and many servers skip an empty segment. */
const MOVING_SEGMENT = /^(?:\.|%2e){0,2}$/i;

/** A URL whose `{variables}` each stay within their own path segment or query value. Errors never quote it. */
export class UriTemplate {
  readonly variables: readonly string[];
  private readonly origin: string;
  private readonly segments: readonly string[];
  private readonly query: string;

  constructor(template: string) {
    const [, origin = '', path = '', query = ''] = PARTS.exec(template) ?? [];
    if (origin.includes('{'))
      throw unfit("A variable cannot be part of a URL's host or port. Give a function that returns the URL.");
    parseUrl(origin);
    if (/[{}]/.test(template.replace(VARIABLE, '')))
      throw unfit('The URL has a brace that is not part of a variable such as {id}. Write it as %7B or %7D.');
    this.origin = origin;
    this.segments = path.split('/');
    this.query = query;
    this.variables = [...template.matchAll(VARIABLE)].map(([, name]) => name!);
  }

  expand(values: ReadonlyMap<string, unknown>): URL {
    const fill = (text: string): string => text.replace(VARIABLE, (_, name: string) => encode(name, values.get(name)));
    const segments = this.segments.map((segment) => {
      const filled = fill(segment);
      if (filled === segment || !MOVING_SEGMENT.test(filled)) return filled;
      throw unfit(`The URL's ${segment} is empty, '.' or '..', which would name another resource.`);
    });
    return new URL(this.origin + segments.join('/') + fill(this.query));
  }
}

/** Reads an absolute HTTP URL. Node's own error would carry the text, password and all. */
export function parseUrl(url: string | URL): URL {
  const parsed = URL.canParse(String(url)) ? new URL(url) : undefined;
  if (parsed?.protocol === 'http:' || parsed?.protocol === 'https:') return parsed;
  throw unfit('The URL must be a valid one that begins with http:// or https://.');
}

function encode(name: string, value: unknown): string {
  if (!['string', 'number', 'boolean', 'bigint'].includes(typeof value))
    throw unfit(`The URL's {${name}} must be a string, a number or a boolean, but is ${kindOf(value)}.`);
  try {
    return encodeURIComponent(String(value)).replace(
      /[!'()*]/g,
      (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
    );
  } catch {
    throw unfit(`The URL's {${name}} holds half of a surrogate pair, which cannot be encoded.`);
  }
}
