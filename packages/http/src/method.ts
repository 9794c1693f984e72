import { unfit } from './unfit.js';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'] as const;

/** A request method. */
export type HttpMethod = (typeof METHODS)[number];

export function checkMethod(option: string, method: HttpMethod): HttpMethod {
  if (METHODS.includes(method)) return method;
  throw unfit(`${option} must be one of ${METHODS.join(', ')}.`);
}
