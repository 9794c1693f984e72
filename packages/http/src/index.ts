export type { HttpMethod } from './method.js';
export { Http } from './http.js';
export type { HttpInboundSpec, HttpInboundGatewaySpec, HttpRequestMappingSpec } from './inbound/inbound-specs.js';
export type { HttpRouter } from './inbound/router.js';
export type { HttpServer, HttpServerOptions } from './inbound/server.js';
export type { HttpRequest } from './inbound/settings.js';
export type { HttpOutboundSpec, HttpOutboundGatewaySpec } from './outbound/outbound-specs.js';
export { HttpStatusError } from './outbound/status-error.js';

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The method of the request that this message came from. */
    readonly http_requestMethod?: string;
    /** That request's path and query, as they were sent. */
    readonly http_requestUrl?: string;
    /** The decoded values of the `{variables}` in its path. */
    readonly http_pathVariables?: Readonly<Record<string, string>>;
    /** The decoded values of each of its query parameters. */
    readonly http_requestParams?: Readonly<Record<string, readonly string[]>>;
    /** The status that an outbound gateway was given, and the one that an inbound gateway answers with. */
    readonly http_statusCode?: number;
  }
}
