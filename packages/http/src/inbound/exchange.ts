import { STATUS_CODES } from 'node:http';
import type { Body } from '../body.js';
import type { HttpHeaders } from '../header-mapping.js';

/** A request, whichever server took it. */
export interface Incoming {
  readonly method: string;
  /** The path and the query. */
  readonly url: string;
  readonly headers: Readonly<HttpHeaders>;
  /** Rejects with a `Refusal` when the client is at fault. */
  readBody(limit: number): Promise<Body>;
}

/** A response, for whichever server to send. */
export interface Answer {
  readonly status: number;
  readonly headers: Readonly<HttpHeaders>;
  readonly body?: Body['data'];
}

/** Ends a request before it becomes a message. Its text goes to the client. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    detail: string,
  ) {
    super(detail);
  }
}

/** An error response, as RFC 9457 problem details. */
export function problem(status: number, detail?: string, headers?: HttpHeaders): Answer {
  return {
    status,
    headers: { 'content-type': 'application/problem+json', ...(status === 503 && { 'retry-after': '1' }), ...headers },
    body: Buffer.from(JSON.stringify({ status, title: STATUS_CODES[status], detail })),
  };
}

export const NOT_RUNNING: Answer = problem(503, 'The endpoint is not running.');
