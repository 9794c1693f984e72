import type { ValueOrFunction } from '@sluice/core';
import {
  check,
  InboundSpec,
  kindOf,
  Spec,
  type Deserializer,
  type MessageSource,
  type SourceHost,
} from '@sluice/core/adapter';
import { mediaTypeOf, readBytes, readJson, type Serializer } from '../body.js';
import { HeaderMapping, withSource, type HeaderValue } from '../header-mapping.js';
import { checkMethod, type HttpMethod } from '../method.js';
import { checkStatus } from './answers.js';
import { Endpoint } from './endpoint.js';
import { HttpRouter } from './router.js';
import { HttpServer } from './server.js';
import type { HttpRequest, InboundSettings, RequestMapping } from './settings.js';

/** Which requests for its path an endpoint takes. */
export class HttpRequestMappingSpec extends Spec<RequestMapping> {
  /** The default is `'GET'` and `'POST'`. */
  methods(...methods: readonly [HttpMethod, ...HttpMethod[]]): this {
    check.count('The number of methods', methods.length);
    return this.with({ methods: methods.map((method) => checkMethod('A method', method)) });
  }

  /** The media types to take, such as `'application/json'`. Any other gets 415. By default all are taken. */
  consumes(...mediaTypes: readonly [string, ...string[]]): this {
    check.count('The number of media types', mediaTypes.length);
    if (mediaTypes.some((type) => check.text('consumes', type).includes('*')))
      throw new TypeError('consumes takes whole media types, with no wildcard.');
    return this.with({ consumes: mediaTypes.map(mediaTypeOf) });
  }

  /** @internal */
  get mapping(): RequestMapping {
    return this.settings;
  }
}

interface Kinds<P, Path extends string, Body> {
  gateway: HttpInboundGatewaySpec<P, Path, Body>;
  adapter: HttpInboundSpec<P, Path, Body>;
}

/** How a request becomes a message. */
abstract class HttpReceiverSpec<Kind extends 'gateway' | 'adapter', P, Path extends string, Body> extends InboundSpec<
  P,
  InboundSettings
> {
  /** Where the requests come from: an `Http.server()`, or an `Http.router()` in a server of your own. */
  server(server: HttpServer | HttpRouter): this {
    if (server instanceof HttpServer || server instanceof HttpRouter) return this.with({ server });
    throw new TypeError(`server takes an Http.server() or an Http.router(), but got ${kindOf(server)}.`);
  }

  /** Narrows the requests that it takes, as in `m => m.methods('PUT').consumes('application/json')`. */
  requestMapping(configure: (mapping: HttpRequestMappingSpec) => HttpRequestMappingSpec): this {
    const configured = check.callback('requestMapping', configure)(new HttpRequestMappingSpec(this.settings));
    if (configured instanceof HttpRequestMappingSpec) return this.with(configured.mapping);
    throw new TypeError(`requestMapping's function must return its spec, but returned ${kindOf(configured)}.`);
  }

  /** The methods that it takes. The default is `'GET'` and `'POST'`. */
  supportedMethods(...methods: readonly [HttpMethod, ...HttpMethod[]]): this {
    return this.requestMapping((mapping) => mapping.methods(...methods));
  }

  /** Reads the body as JSON. The type is not checked: `validate` does that. */
  json<T = unknown>(): Kinds<T, Path, T>[Kind] {
    return this.reading('json', { read: readJson, isCustomRead: false });
  }

  /** Leaves the body as bytes. */
  bytes(): Kinds<Buffer, Path, Buffer>[Kind] {
    return this.reading('bytes', { read: readBytes, isCustomRead: false });
  }

  /** Reads the body with a function. If it throws, the client gets 400. */
  deserializer<T>(deserializer: Deserializer<T>): Kinds<Awaited<T>, Path, Awaited<T>>[Kind] {
    check.callback('deserializer', deserializer);
    return this.reading('deserializer', { read: ({ data }) => deserializer(data), isCustomRead: true });
  }

  /** Makes the payload from the whole request. By default it is the body. */
  payloadFunction<T>(payload: (request: HttpRequest<Body, Path>) => T): Kinds<Awaited<T>, Path, Body>[Kind] {
    return this.retyped({ payloadFunction: check.callback('payloadFunction', payload) });
  }

  /** Sets a message header from the request. With `undefined` or `null` it is left out. */
  headerFunction(name: string, value: (request: HttpRequest<Body, Path>) => unknown): this {
    const added = { [check.text('headerFunction', name)]: check.callback('headerFunction', value) };
    return this.with({ headerFunctions: { ...this.settings.headerFunctions, ...added } });
  }

  /** The request headers to put on the message beside the trace context. `*` stands for any run of characters. */
  mappedRequestHeaders(...patterns: readonly string[]): this {
    return this.with({ requestMapping: HeaderMapping.traced(patterns) });
  }

  /** The headers that cross in both directions. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.mappedRequestHeaders(...patterns).with({ responseMapping: new HeaderMapping(patterns) });
  }

  /** The most bytes that a body may have. A larger one gets 413. The default is 1 MiB. */
  maxRequestSize(bytes: number): this {
    return this.with({ maxRequestSize: check.count('maxRequestSize', bytes, 0) });
  }

  /** How long a message may take to settle before its client gets 504. The default is 30 seconds. */
  replyTimeout(timeout: number): this {
    return this.with({ timeout: check.duration('replyTimeout', timeout) });
  }

  private reading<Retyped>(option: string, changes: Partial<InboundSettings>): Retyped {
    if (this.settings.payloadFunction === undefined) return this.retyped(changes);
    throw new TypeError(`Call ${option}() before payloadFunction(), which is given the body that it reads.`);
  }
}

/** Takes requests as payloads of type `P`, and answers with the flow's result. */
export class HttpInboundGatewaySpec<P, Path extends string = string, Body = P> extends HttpReceiverSpec<
  'gateway',
  P,
  Path,
  Body
> {
  /** Names this kind of source. */
  readonly type = 'http:inboundGateway';

  /** The status that goes with a result. The default is its `http_statusCode` header, else 200. */
  statusCode<Result = unknown>(status: ValueOrFunction<Result, number>): this {
    return this.with({ statusCode: typeof status === 'function' ? status : checkStatus(status) });
  }

  /** Sets a response header, such as `Content-Type` or `Location`, from the result. It wins over a mapped one. */
  header<Result = unknown>(name: string, value: ValueOrFunction<Result, HeaderValue>): this {
    return this.with({ responseHeaders: withSource(this.settings.responseHeaders, name, value) });
  }

  /** The result's headers to send. By default there are none. */
  mappedResponseHeaders(...patterns: readonly string[]): this {
    return this.with({ responseMapping: new HeaderMapping(patterns) });
  }

  /** Writes the response's body. By default strings and bytes go as they are, and anything else as JSON. */
  serializer<Result = unknown>(serializer: Serializer<Result>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** Called by the context. */
  open(host: SourceHost<P>): Promise<MessageSource<P>> {
    return Endpoint.open(host, this.settings, true);
  }
}

/** Takes requests as payloads of type `P`, and answers with a status alone. */
export class HttpInboundSpec<P, Path extends string = string, Body = P> extends HttpReceiverSpec<
  'adapter',
  P,
  Path,
  Body
> {
  /** Names this kind of source. */
  readonly type = 'http:inbound';

  /** The status that says a message has settled. The default is 200. */
  statusCode(status: number): this {
    return this.with({ statusCode: checkStatus(status) });
  }

  /** Called by the context. */
  open(host: SourceHost<P>): Promise<MessageSource<P>> {
    return Endpoint.open(host, this.settings, false);
  }
}
