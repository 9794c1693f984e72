import { ConfigurationError, type Message, type MessageHeaders } from '@sluice/core';
import { textOf, withHeaders, type AdapterHost } from '@sluice/core/adapter';
import { NO_BYTES, readUpTo, type Excerpt } from '../body.js';
import { setDeadline } from '../deadline.js';
import { unfit } from '../unfit.js';
import { requestOf } from './request.js';
import type { OutboundSettings } from './settings.js';
import { HttpStatusError } from './status-error.js';
import { UriTemplate } from './uri-template.js';

/** How much is read of a body that is not the result: an error's, or one that nobody wants. */
const EXCERPT_SIZE = 64 * 1024;

interface Outcome extends Excerpt {
  /** Names the call in errors. A path or a query may hold a secret or a payload, so it has neither. */
  readonly call: string;
  readonly response: Response;
}

/** Makes one step's calls. */
export class Caller {
  private readonly underWay = new Set<AbortController>();

  constructor(
    private readonly host: AdapterHost,
    private readonly settings: OutboundSettings,
  ) {
    const { url, variables, variablesFunction } = settings;
    const needed = url instanceof UriTemplate && variablesFunction === undefined ? url.variables : [];
    const faults = needed
      .filter((name) => !Object.hasOwn(variables, name))
      .map((name) => `'${host.id}' has {${name}} in its URL, and no value for it. Add uriVariable('${name}', ...).`);
    if (faults.length > 0) throw new ConfigurationError(faults);
    host.onClose(() => {
      for (const call of this.underWay) call.abort(new Error('the step has stopped'));
    });
  }

  /** Resolves once the server has answered with success. */
  async send(payload: unknown, headers: MessageHeaders): Promise<void> {
    await this.call(payload, headers, undefined);
  }

  /** Resolves to the response as a result. */
  async exchange(payload: unknown, headers: MessageHeaders): Promise<Message> {
    const { maxResponseSize, read, responseMapping } = this.settings;
    const { call, response, data, complete } = await this.call(payload, headers, maxResponseSize);
    if (!complete)
      throw unfit(`The response to ${call} is larger than the maxResponseSize of ${maxResponseSize} bytes.`);
    let result: unknown;
    try {
      result = await read({ data, contentType: response.headers.get('content-type') ?? undefined });
    } catch (cause) {
      throw unfit(`The response to ${call} cannot be read: ${textOf(cause)}`, { cause });
    }
    return withHeaders(result, { ...responseMapping.toMessage(response.headers), http_statusCode: response.status });
  }

  /** With no `limit`, only the status is wanted. */
  private async call(payload: unknown, messageHeaders: MessageHeaders, limit: number | undefined): Promise<Outcome> {
    const { host, settings } = this;
    const { fetch = globalThis.fetch, timeout } = settings;
    const { url, ...request } = await requestOf(settings, payload as never, messageHeaders);
    const call = `${request.method} to ${url.origin}`;
    const controller = new AbortController();
    const cancelDeadline = setDeadline(host, timeout, () =>
      controller.abort(Object.assign(new Error(`it timed out after ${timeout} ms`), { name: 'TimeoutError' })),
    );
    this.underWay.add(controller);
    let outcome: Outcome;
    try {
      const init: RequestInit = settings.followRedirects
        ? // Node 20's fetch can send a Blob again after a 307, but not bytes.
          { ...request, redirect: 'follow', body: request.body && new Blob([request.body]) }
        : { ...request, redirect: 'manual' };
      const response = await fetch(url.href, { ...init, signal: controller.signal });
      const reading = response.ok && limit !== undefined ? readUpTo(response.body, limit) : excerptOf(response);
      outcome = { call, response, ...(await reading) };
    } catch (thrown) {
      // fetch says only 'fetch failed', and gives the reason as its cause.
      const cause = (thrown as Error | undefined)?.cause ?? thrown;
      throw new Error(`${call} did not complete: ${textOf(cause)}.`, { cause: thrown });
    } finally {
      cancelDeadline();
      this.underWay.delete(controller);
    }
    if (!outcome.response.ok) throw new HttpStatusError(call, outcome.response, outcome.data.toString(), host.now());
    return outcome;
  }
}

/** The status has already said how the call went, so a body that breaks off changes nothing. */
function excerptOf(response: Response): Promise<Excerpt> {
  return readUpTo(response.body, EXCERPT_SIZE).catch(() => ({ data: NO_BYTES, complete: false }));
}
