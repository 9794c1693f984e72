import type { ValueOrFunction } from '@sluice/core';
import { HttpInboundSpec, HttpInboundGatewaySpec } from './inbound/inbound-specs.js';
import { HttpRouter } from './inbound/router.js';
import { HttpServer, type HttpServerOptions } from './inbound/server.js';
import { inboundDefaults } from './inbound/settings.js';
import { HttpOutboundSpec, HttpOutboundGatewaySpec } from './outbound/outbound-specs.js';
import { outboundDefaults } from './outbound/settings.js';

/** Requests have no order to keep, so a slow one should not hold up the rest. */
const INBOUND_CONCURRENCY = 256;

/** Adapters and gateways for HTTP. */
export const Http = {
  /** Sends each payload to a URL such as `https://example.com/orders/{id}`, and goes on with the response's body. */
  outboundGateway: <P = unknown>(url: ValueOrFunction<P, string | URL>): HttpOutboundGatewaySpec<P, string> =>
    new HttpOutboundGatewaySpec(outboundDefaults(url)),

  /** Sends each payload to a URL, and ends the flow once the server has answered with success. */
  outboundChannelAdapter: <P = unknown>(url: ValueOrFunction<P, string | URL>): HttpOutboundSpec<P> =>
    new HttpOutboundSpec(outboundDefaults(url)),

  /** Takes the requests for a path such as `/orders/{id}`, and answers each with the flow's result. */
  inboundGateway: <Path extends string>(path: Path): HttpInboundGatewaySpec<string, Path> =>
    new HttpInboundGatewaySpec<string, Path>(inboundDefaults(path)).concurrency(INBOUND_CONCURRENCY),

  /** Takes the requests for a path, and answers each with an empty body once its message has settled. */
  inboundChannelAdapter: <Path extends string>(path: Path): HttpInboundSpec<string, Path> =>
    new HttpInboundSpec<string, Path>(inboundDefaults(path)).concurrency(INBOUND_CONCURRENCY),

  /** A port for inbound endpoints to share. It is open while any of them is. */
  server: (options: HttpServerOptions): HttpServer => new HttpServer(options),

  /** A set of inbound endpoints to mount in a server of your own. */
  router: (): HttpRouter => new HttpRouter(),
};
