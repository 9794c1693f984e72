import { ConfigurationError, type HeaderValues, type Message } from '@sluice/core';
import { textOf, withHeaders, type Delivery, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { mediaTypeOf } from '../body.js';
import { setDeadline } from '../deadline.js';
import { answerToFailure, answerToResult } from './answers.js';
import { NOT_RUNNING, problem, Refusal, type Answer, type Incoming } from './exchange.js';
import type { Route } from './route-table.js';
import type { HttpRequest, InboundSettings } from './settings.js';

const OVERLOADED = problem(503, 'Too many requests are under way.');
const TIMED_OUT = problem(504, 'The request was not finished in time. It may still be carried out.');

/** Turns one route's requests into deliveries, and their settlement into answers. */
export class Endpoint<P> implements MessageSource<P> {
  private running = false;

  private constructor(
    private readonly host: SourceHost<P>,
    private readonly settings: InboundSettings,
    private readonly isGateway: boolean,
  ) {}

  static async open<P>(host: SourceHost<P>, settings: InboundSettings, isGateway: boolean): Promise<Endpoint<P>> {
    const { server, path, methods } = settings;
    if (server === undefined)
      throw new ConfigurationError([
        `'${host.id}' has no server. Add server(Http.server({ port })), or server(router) to mount it in your own.`,
      ]);
    const endpoint = new Endpoint(host, settings, isGateway);
    const route: Route = { id: host.id, path, methods, serve: (...request) => endpoint.serve(...request) };
    await server.attach(route, host);
    return endpoint;
  }

  start(): void {
    this.running = true;
  }

  stop(): void {
    this.running = false;
  }

  private async serve(incoming: Incoming, pathVariables: Record<string, string>): Promise<Answer> {
    const unavailable = this.unavailable();
    if (unavailable !== undefined) return unavailable;
    try {
      const { method, url, headers } = incoming;
      const requestParams = new URLSearchParams(url.includes('?') ? url.slice(url.indexOf('?')) : '');
      const request = { method, pathVariables, requestParams, headers, body: await this.read(incoming) };
      // Much may have changed while the body came in.
      return this.unavailable() ?? (await this.deliver(request, this.headersOf(incoming, request)));
    } catch (error) {
      if (error instanceof Refusal) return problem(error.status, error.message);
      this.host.report(error);
      return problem(500);
    }
  }

  private unavailable(): Answer | undefined {
    const { host } = this;
    if (!this.running || host.stopping.aborted) return NOT_RUNNING;
    return host.unsettled >= host.maxUnsettled ? OVERLOADED : undefined;
  }

  /** A body that cannot be read is the client's failure and not the flow's, so it never becomes a message. */
  private async read(incoming: Incoming): Promise<unknown> {
    const { consumes, maxRequestSize, read, isCustomRead } = this.settings;
    if (consumes?.includes(mediaTypeOf(incoming.headers['content-type'])) === false)
      throw new Refusal(415, `The content type must be ${consumes.join(' or ')}.`);
    const body = await incoming.readBody(maxRequestSize);
    try {
      return await read(body);
    } catch (error) {
      const reason = isCustomRead ? '' : `: ${textOf(error).split('.', 1)[0]}`;
      throw new Refusal(400, `The body cannot be read${reason}.`);
    }
  }

  private headersOf({ url, headers }: Incoming, request: HttpRequest<unknown>): HeaderValues {
    const params = new Map<string, string[]>();
    for (const [name, value] of request.requestParams)
      if (params.get(name)?.push(value) === undefined) params.set(name, [value]);
    return {
      ...this.settings.requestMapping.toMessage(Object.entries(headers)),
      http_requestMethod: request.method,
      http_requestUrl: url,
      http_pathVariables: request.pathVariables,
      http_requestParams: Object.fromEntries(params),
    };
  }

  private deliver(request: HttpRequest<unknown>, headers: HeaderValues): Promise<Answer> {
    const { host, settings, isGateway } = this;
    const { payloadFunction, headerFunctions, statusCode } = settings;
    const isShaped = payloadFunction !== undefined || Object.keys(headerFunctions).length > 0;
    // The result waits here for settlement: another branch may yet fail.
    let success: Answer = { status: isGateway ? 204 : Number(statusCode ?? 200), headers: {} };
    const reply: Delivery['reply'] = async (...result) => (success = await answerToResult(settings, ...result));
    return new Promise((resolve) => {
      const cancelDeadline = setDeadline(host, settings.timeout, () => {
        host.logger.warn(
          { step: host.id },
          `'${host.id}' answered 504 after ${settings.timeout} ms. The work goes on.`,
        );
        resolve(TIMED_OUT);
      });
      const answer = (settled: Answer): void => (cancelDeadline(), resolve(settled));
      void host.deliver({
        payload: withHeaders(request.body, headers),
        ...(isShaped && { decode: () => this.shape(request, headers) }),
        ...(isGateway && { reply, replyTimeout: settings.timeout }),
        ack: () => answer(success),
        abandon: (error) => answer(answerToFailure(error)),
      });
    });
  }

  private async shape(request: HttpRequest<unknown>, headers: HeaderValues): Promise<Message<P>> {
    const { payloadFunction, headerFunctions } = this.settings;
    const shaped: Record<string, unknown> = { ...headers };
    for (const [name, valueOf] of Object.entries(headerFunctions)) {
      const value = await valueOf(request as never);
      if (value !== undefined && value !== null) shaped[name] = value;
    }
    const payload = payloadFunction === undefined ? request.body : await payloadFunction(request as never);
    return withHeaders(payload as P, shaped);
  }
}
