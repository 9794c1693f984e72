import { unescape } from 'node:querystring';
import type { MessageHeaders } from '@sluice/core';
import { evaluate } from '@sluice/core/adapter';
import { bodyOf, type Body } from '../body.js';
import { evaluateSources, type HttpHeaders } from '../header-mapping.js';
import { checkMethod, type HttpMethod } from '../method.js';
import type { OutboundSettings } from './settings.js';
import { parseUrl, UriTemplate } from './uri-template.js';

export interface OutgoingRequest {
  readonly url: URL;
  readonly method: HttpMethod;
  readonly headers: HttpHeaders;
  readonly body: Body['data'] | undefined;
}

/** Makes the request for one message. */
export async function requestOf(
  settings: OutboundSettings,
  payload: never,
  headers: MessageHeaders,
): Promise<OutgoingRequest> {
  const url = await urlOf(settings, payload, headers);
  const method = checkMethod('httpMethod', await evaluate(settings.method, payload, headers));
  const isBodiless = method === 'GET' || method === 'HEAD' || payload === null;
  const body = isBodiless ? undefined : await bodyOf(payload, headers, settings.serializer);
  const sent: HttpHeaders = {
    ...(settings.accept && { accept: settings.accept }),
    ...(body?.contentType && { 'content-type': body.contentType }),
    ...settings.requestMapping.toHttp(headers),
    ...takeCredentials(url),
    ...(await evaluateSources(settings.headers, payload, headers)),
  };
  return { url, method, headers: sent, body: body?.data };
}

async function urlOf(settings: OutboundSettings, payload: never, headers: MessageHeaders): Promise<URL> {
  const { url, variables, variablesFunction } = settings;
  const target = url instanceof UriTemplate ? url : await evaluate(url, payload, headers);
  const hasVariables = variablesFunction !== undefined || Object.keys(variables).length > 0;
  if (!(target instanceof UriTemplate) && !hasVariables) return parseUrl(target);
  const values = new Map<string, unknown>(Object.entries((await variablesFunction?.(payload, headers)) ?? {}));
  for (const [name, source] of Object.entries(variables)) values.set(name, await evaluate(source, payload, headers));
  if (target instanceof UriTemplate) return target.expand(values);
  if (typeof target === 'string') return new UriTemplate(target).expand(values);
  // A URL object has encoded the braces in its path.
  const restore = (encoded: string, name: string): string => (values.has(name) ? `{${name}}` : encoded);
  return new UriTemplate(parseUrl(target).href.replace(/%7B(\w+)%7D/g, restore)).expand(values);
}

/** Moves a URL's user and password to a header. `fetch` refuses them, in an error that quotes them. */
function takeCredentials(url: URL): HttpHeaders {
  if (url.username === '' && url.password === '') return {};
  const credentials = Buffer.from(unescape(`${url.username}:${url.password}`));
  url.username = url.password = '';
  return { authorization: `Basic ${credentials.toString('base64')}` };
}
