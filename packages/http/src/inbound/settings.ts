import type { ValueOrFunction } from '@sluice/core';
import { readText, type BodyReader, type Serializer } from '../body.js';
import { HeaderMapping, type HeaderSources } from '../header-mapping.js';
import type { HttpMethod } from '../method.js';
import { PathPattern, type VariablesOf } from './path-pattern.js';
import type { HttpRouter } from './router.js';
import type { HttpServer } from './server.js';

/** A request whose body has been read. All of it is the client's word. */
export interface HttpRequest<Body = string, Path extends string = string> {
  /** Such as `'POST'`. */
  readonly method: string;
  /** The decoded values of the path's `{variables}`. */
  readonly pathVariables: Readonly<Record<VariablesOf<Path>, string>>;
  /** The query. */
  readonly requestParams: URLSearchParams;
  /** Every header, by its name in lower case. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Text, unless the spec says `json()`, `bytes()` or `deserializer()`. */
  readonly body: Body;
}

export interface RequestMapping {
  readonly methods: readonly HttpMethod[];
  readonly consumes?: readonly string[];
}

export interface InboundSettings extends RequestMapping {
  readonly path: PathPattern;
  readonly server?: HttpServer | HttpRouter;
  readonly read: BodyReader;
  /** Whether `read` is the user's, whose errors are not for a client to see. */
  readonly isCustomRead: boolean;
  readonly payloadFunction?: (request: never) => unknown;
  readonly headerFunctions: Readonly<Record<string, (request: never) => unknown>>;
  readonly requestMapping: HeaderMapping;
  readonly responseMapping: HeaderMapping;
  readonly responseHeaders: HeaderSources;
  readonly serializer?: Serializer<never>;
  readonly statusCode?: ValueOrFunction<never, number>;
  readonly timeout: number;
  readonly maxRequestSize: number;
}

export function inboundDefaults(path: string): InboundSettings {
  return {
    path: new PathPattern(path),
    methods: ['GET', 'POST'],
    read: readText,
    isCustomRead: false,
    headerFunctions: {},
    requestMapping: HeaderMapping.traced([]),
    responseMapping: new HeaderMapping([]),
    responseHeaders: {},
    timeout: 30_000,
    maxRequestSize: 2 ** 20,
  };
}
