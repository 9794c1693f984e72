import type { Awaitable, MessageFunction, ValueOrFunction } from '@sluice/core';
import { check, HandlerSpec, type AdapterHost, type Deserializer, type MessageHandler } from '@sluice/core/adapter';
import { readBytes, readJson, readText, type Serializer } from '../body.js';
import { HeaderMapping, withSource, type HeaderValue } from '../header-mapping.js';
import { checkMethod, type HttpMethod } from '../method.js';
import { Caller } from './caller.js';
import type { Fetch, OutboundSettings } from './settings.js';
import type { UriValue } from './uri-template.js';

interface ResponseTypes {
  text: string;
  json: unknown;
  bytes: Buffer;
}

const RESPONSE_TYPES: Record<keyof ResponseTypes, Partial<OutboundSettings>> = {
  text: { read: readText, accept: undefined },
  json: { read: (body) => (body.data.length === 0 ? null : readJson(body)), accept: 'application/json' },
  bytes: { read: readBytes, accept: undefined },
};

/** How a message becomes a request. */
abstract class HttpSenderSpec<P, R> extends HandlerSpec<P, R, OutboundSettings> {
  /** The default is `'POST'`. `'GET'` and `'HEAD'` send no body. */
  httpMethod(method: ValueOrFunction<P, HttpMethod>): this {
    return this.with({ method: typeof method === 'function' ? method : checkMethod('httpMethod', method) });
  }

  /** Gives the URL's `{name}` its value, which is percent-encoded. */
  uriVariable(name: string, value: ValueOrFunction<P, UriValue>): this {
    return this.with({ variables: { ...this.settings.variables, [check.text('uriVariable', name)]: value } });
  }

  /** Gives the values of several variables at once, as an object's properties. */
  uriVariablesFunction(variables: MessageFunction<P, Awaitable<object>>): this {
    return this.with({ variablesFunction: check.callback('uriVariablesFunction', variables) });
  }

  /** Sets a request header, such as `Authorization` or `Content-Type`. It wins over a mapped one. */
  header(name: string, value: ValueOrFunction<P, HeaderValue>): this {
    return this.with({ headers: withSource(this.settings.headers, name, value) });
  }

  /** The message headers to send beside the trace context. `*` stands for any run of characters. */
  mappedRequestHeaders(...patterns: readonly string[]): this {
    return this.with({ requestMapping: HeaderMapping.traced(patterns) });
  }

  /** The headers that cross in both directions. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.mappedRequestHeaders(...patterns).with({ responseMapping: new HeaderMapping(patterns) });
  }

  /** Writes the request's body. By default strings and bytes go as they are, and anything else as JSON. */
  serializer(serializer: Serializer<P>): this {
    return this.with({ serializer: check.callback('serializer', serializer) });
  }

  /** Follows redirects, which are otherwise failures. A 301, 302 or 303 turns a POST into a GET with no body. */
  followRedirects(followRedirects = true): this {
    return this.with({ followRedirects });
  }

  /** Makes the calls with this in place of the global `fetch`: for a proxy, a client certificate or a signature. */
  fetch(fetch: Fetch): this {
    return this.with({ fetch: check.callback('fetch', fetch) });
  }
}

/** Sends payloads of type `P`, and goes on with responses of type `R`. */
export class HttpOutboundGatewaySpec<P, R> extends HttpSenderSpec<P, R> {
  /** Names this kind of step. */
  readonly type = 'http:outboundGateway';

  /** How to read the response. The default is `'text'`. */
  expectedResponseType<T extends keyof ResponseTypes>(type: T): HttpOutboundGatewaySpec<P, ResponseTypes[T]> {
    if (!Object.hasOwn(RESPONSE_TYPES, type))
      throw new TypeError("expectedResponseType must be 'text', 'json' or 'bytes'.");
    return this.retyped(RESPONSE_TYPES[type]);
  }

  /** Reads the response as JSON. An empty body gives `null`. The type is not checked: `validate` does that. */
  json<T = unknown>(): HttpOutboundGatewaySpec<P, T> {
    return this.retyped(RESPONSE_TYPES.json);
  }

  /** Leaves the response as bytes. */
  bytes(): HttpOutboundGatewaySpec<P, Buffer> {
    return this.retyped(RESPONSE_TYPES.bytes);
  }

  /** Reads the response with a function. */
  deserializer<T>(deserializer: Deserializer<T>): HttpOutboundGatewaySpec<P, Awaited<T>> {
    check.callback('deserializer', deserializer);
    return this.retyped({ read: ({ data }) => deserializer(data), accept: undefined });
  }

  /** The response headers to add to the result. By default there are none. */
  mappedResponseHeaders(...patterns: readonly string[]): this {
    return this.with({ responseMapping: new HeaderMapping(patterns) });
  }

  /** How long a call may take, up to the response's last byte. The default is 30 seconds. */
  replyTimeout(timeout: number): this {
    return this.with({ timeout: check.duration('replyTimeout', timeout) });
  }

  /** The most bytes that a response may have once it is decompressed. The default is 10 MiB. */
  maxResponseSize(bytes: number): this {
    return this.with({ maxResponseSize: check.count('maxResponseSize', bytes, 0) });
  }

  /** Called by the context. */
  open(host: AdapterHost): MessageHandler<P, R> {
    const caller = new Caller(host, this.settings);
    return { handle: (payload, headers) => caller.exchange(payload, headers) as Promise<R> };
  }
}

/** Sends payloads of type `P`, and ends the flow. */
export class HttpOutboundSpec<P> extends HttpSenderSpec<P, void> {
  /** Names this kind of step. */
  readonly type = 'http:outbound';

  /** How long a call may take. The default is 30 seconds. */
  sendTimeout(timeout: number): this {
    return this.with({ timeout: check.duration('sendTimeout', timeout) });
  }

  /** Called by the context. */
  open(host: AdapterHost): MessageHandler<P, void> {
    const caller = new Caller(host, this.settings);
    return { handle: (payload, headers) => caller.send(payload, headers) };
  }
}
