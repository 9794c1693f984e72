import { STATUS_CODES } from 'node:http';
import type { RetryHints } from '@sluice/core/adapter';

/** The client errors that time can cure, and the server errors that it cannot. */
const PASSING = [408, 425, 429];
const LASTING = [501, 505];

/** A server answered with a status outside 200 to 299. */
export class HttpStatusError extends Error implements RetryHints {
  override name = 'HttpStatusError';
  /** The response's status. */
  readonly statusCode: number;
  /** True for 408, 425, 429 and server errors other than 501 and 505. */
  readonly retryable: boolean;
  /** The response's `Retry-After`, in milliseconds from when it came. */
  readonly retryAfter: number | undefined;
  // Private, so that printing the error shows no payload and no cookie.
  readonly #headers: Headers;
  readonly #body: string;

  /** `request` names the call in the error's text, and `now` is when the response came. */
  constructor(request: string, response: Pick<Response, 'status' | 'headers'>, body = '', now = Date.now()) {
    const { status, headers } = response;
    const hint = status < 400 && headers.has('location') ? '. Use the new URL, or set followRedirects()' : '';
    super(`${request} was answered with ${status} ${STATUS_CODES[status] ?? '(an unknown status)'}${hint}.`);
    this.statusCode = status;
    this.retryable = status >= 500 ? !LASTING.includes(status) : PASSING.includes(status);
    this.retryAfter = delayOf(headers.get('retry-after') ?? '', now);
    this.#headers = headers;
    this.#body = body;
  }

  /** The response's headers. */
  get responseHeaders(): Headers {
    return this.#headers;
  }

  /** The first 64 KiB of the response's body, as text. */
  get responseBody(): string {
    return this.#body;
  }
}

function delayOf(retryAfter: string, now: number): number | undefined {
  if (/^\d+(?:\.\d+)?$/.test(retryAfter)) return Number(retryAfter) * 1000;
  // Date.parse finds a date in almost anything, such as '-1'.
  const date = retryAfter.endsWith(' GMT') ? Date.parse(retryAfter) : NaN;
  return Number.isNaN(date) ? undefined : Math.max(date - now, 0);
}
