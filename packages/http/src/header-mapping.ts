import { validateHeaderName, validateHeaderValue } from 'node:http';
import { types } from 'node:util';
import type { MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, evaluate, headerMatcher, kindOf, Wire } from '@sluice/core/adapter';
import { unfit } from './unfit.js';

/** HTTP headers, by their names in lower case. */
export type HttpHeaders = Record<string, string>;

/** What a header can be set to. With `undefined` it is left out. */
export type HeaderValue = string | number | boolean | Date | undefined;

/** Headers that a spec sets, by their names in lower case. */
export type HeaderSources = Readonly<Record<string, ValueOrFunction<never, HeaderValue>>>;

/** They describe one connection or one body's framing, and are wrong on any other. */
const TRANSPORT =
  /^(?:connection|content-length|expect|host|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade)$/;

/** Credentials, what describes a body that the flow may replace, and names that the framework gives a meaning. */
const BY_NAME_ONLY =
  /^(?:(?:proxy-)?authorization|(?:set-)?cookie|content-(?:type|encoding)|priority|correlationid|sequence(?:number|size|details))$/;

/** Decides which headers cross between messages and HTTP. Case is ignored. */
export class HeaderMapping {
  /** Each name that was given in full, as it was spelled. */
  private readonly spellings: ReadonlyMap<string, string>;
  private readonly matches: (name: string) => boolean;

  constructor(patterns: readonly string[]) {
    const entries = patterns.map(
      (pattern) => [check.text('A header pattern', pattern).toLowerCase(), pattern] as const,
    );
    this.spellings = new Map(entries.filter(([name]) => !name.includes('*')));
    this.matches = headerMatcher(entries.map(([name]) => name));
  }

  /** For requests, which always carry the trace context. */
  static traced(patterns: readonly string[]): HeaderMapping {
    return new HeaderMapping([...patterns, 'traceparent', 'tracestate']);
  }

  /** The message headers that these HTTP headers give. None of them steers the framework. */
  toMessage(headers: Iterable<readonly [string, string]>): Partial<MessageHeaders> {
    const mapped = [...headers].filter(([name]) => this.crosses(name));
    return Wire.foreignHeaders(
      Object.fromEntries(mapped.map(([name, value]) => [this.spellings.get(name) ?? name, value])),
    );
  }

  /** The HTTP headers that a message gives. */
  toHttp(headers: MessageHeaders): HttpHeaders {
    const mapped: HttpHeaders = {};
    for (const [key, value] of Object.entries(headers)) {
      const name = key.toLowerCase();
      if (value === undefined || value === null || !this.crosses(name)) continue;
      if (this.spellings.has(name) || (!Wire.isReserved(key) && isWritable(value))) mapped[name] = write(name, value);
    }
    return mapped;
  }

  private crosses(name: string): boolean {
    return this.spellings.has(name) ? !TRANSPORT.test(name) : this.matches(name) && !isSpecial(name);
  }
}

/** Adds a header to those that a spec sets. */
export function withSource(sources: HeaderSources, name: string, source: HeaderSources[string]): HeaderSources {
  validateHeaderName(name);
  const key = name.toLowerCase();
  if (TRANSPORT.test(key)) throw new TypeError(`The header '${name}' belongs to the connection, and cannot be set.`);
  if (typeof source !== 'function' && source !== undefined) write(key, source);
  return { ...sources, [key]: source };
}

/** Gives the headers that a spec sets for one message. */
export async function evaluateSources(
  sources: HeaderSources,
  payload: unknown,
  headers: MessageHeaders,
): Promise<HttpHeaders> {
  const evaluated: HttpHeaders = {};
  for (const [name, source] of Object.entries(sources)) {
    const value = await evaluate(source, payload as never, headers);
    if (value !== undefined) evaluated[name] = write(name, value);
  }
  return evaluated;
}

function isSpecial(name: string): boolean {
  return TRANSPORT.test(name) || BY_NAME_ONLY.test(name);
}

function isWritable(value: unknown): boolean {
  return ['string', 'number', 'boolean', 'bigint'].includes(typeof value) || types.isDate(value);
}

function write(name: string, value: unknown): string {
  if (!isWritable(value)) throw unfit(`The header '${name}' cannot be sent, since it is ${kindOf(value)}.`);
  const text = types.isDate(value) ? value.toUTCString() : String(value);
  try {
    validateHeaderName(name);
    validateHeaderValue(name, text);
  } catch {
    throw unfit(`The header ${JSON.stringify(name)} holds a line break or another character that HTTP does not allow.`);
  }
  return text;
}
