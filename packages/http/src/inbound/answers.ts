import { ValidationError, type FailureCode, type MessageHeaders, type MessagingError } from '@sluice/core';
import { evaluate, kindOf } from '@sluice/core/adapter';
import { bodyOf } from '../body.js';
import { evaluateSources } from '../header-mapping.js';
import { unfit } from '../unfit.js';
import { problem, type Answer } from './exchange.js';
import type { InboundSettings } from './settings.js';

const BODILESS = [204, 205, 304];

const FAILURE_STATUSES: Partial<Record<FailureCode, number>> = {
  UNDECODABLE: 400,
  STOPPED: 503,
  CHANNEL_FULL: 503,
  CIRCUIT_OPEN: 503,
  RATE_LIMITED: 503,
  TIMEOUT: 504,
  REPLY_TIMEOUT: 504,
};

export function checkStatus(status: unknown): number {
  if (typeof status === 'number' && Number.isInteger(status) && status >= 200 && status <= 599) return status;
  const given = typeof status === 'number' ? status : kindOf(status);
  throw unfit(`A status code must be a whole number from 200 to 599, but got ${given}.`);
}

/** The answer that carries a flow's result. */
export async function answerToResult(
  settings: InboundSettings,
  payload: unknown,
  headers: MessageHeaders,
): Promise<Answer> {
  const body = payload === null ? undefined : await bodyOf(payload, headers, settings.serializer);
  const chosen = await evaluate(settings.statusCode, payload as never, headers);
  const status = checkStatus(chosen ?? statusOf(headers, body?.data));
  const sent = BODILESS.includes(status) ? undefined : body;
  return {
    status,
    headers: {
      // A browser must not take a client's own text, sent back, for a page.
      ...(sent?.contentType && { 'content-type': sent.contentType, 'x-content-type-options': 'nosniff' }),
      ...settings.responseMapping.toHttp(headers),
      ...(await evaluateSources(settings.responseHeaders, payload, headers)),
    },
    ...(sent && { body: sent.data }),
  };
}

/** It tells the client nothing of the failure but its kind. */
export function answerToFailure(error: MessagingError): Answer {
  if (error.cause instanceof ValidationError) return problem(400, 'The request is not valid.');
  return problem(FAILURE_STATUSES[error.code] ?? (isTimedOutCall(error.cause) ? 504 : 500));
}

/** An outbound step's error has the reason for its abort as its cause. */
function isTimedOutCall(failure: unknown): boolean {
  return (failure as { cause?: Error | null } | null | undefined)?.cause?.name === 'TimeoutError';
}

function statusOf({ http_statusCode: status }: MessageHeaders, data: Buffer | undefined): number {
  if (status === undefined) return data === undefined ? 204 : 200;
  // An outbound gateway's 204 stays on the message, and must not swallow a result that a later step made.
  return status === 204 && data?.length ? 200 : status;
}
