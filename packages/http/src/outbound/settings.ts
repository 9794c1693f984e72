import type { Awaitable, MessageFunction, ValueOrFunction } from '@sluice/core';
import { readText, type BodyReader, type Serializer } from '../body.js';
import { HeaderMapping, type HeaderSources } from '../header-mapping.js';
import type { HttpMethod } from '../method.js';
import { parseUrl, UriTemplate, type UriValue } from './uri-template.js';

/** The part of `fetch` that is used. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface OutboundSettings {
  readonly url: UriTemplate | ValueOrFunction<never, string | URL>;
  readonly method: ValueOrFunction<never, HttpMethod>;
  readonly variables: Readonly<Record<string, ValueOrFunction<never, UriValue>>>;
  readonly variablesFunction?: MessageFunction<never, Awaitable<object>>;
  readonly headers: HeaderSources;
  readonly requestMapping: HeaderMapping;
  readonly responseMapping: HeaderMapping;
  readonly serializer?: Serializer<never>;
  readonly read: BodyReader;
  readonly accept?: string | undefined;
  readonly timeout: number;
  readonly maxResponseSize: number;
  readonly followRedirects: boolean;
  readonly fetch?: Fetch;
}

export function outboundDefaults(url: ValueOrFunction<never, string | URL>): OutboundSettings {
  return {
    url: typeof url === 'function' ? url : typeof url === 'string' ? new UriTemplate(url) : parseUrl(url),
    method: 'POST',
    variables: {},
    headers: {},
    requestMapping: HeaderMapping.traced([]),
    responseMapping: new HeaderMapping([]),
    read: readText,
    timeout: 30_000,
    maxResponseSize: 10 * 2 ** 20,
    followRedirects: false,
  };
}
