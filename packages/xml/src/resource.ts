import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { check } from '@sluice/core/adapter';

/** A stylesheet or schema: a file's path or `file:` URL, or the XML itself, which begins with `<`. */
export type XmlResource = string | URL;

export type Located = { readonly path: string } | { readonly text: string };

export function locate(what: string, resource: XmlResource): Located {
  if (resource instanceof URL) return { path: fileURLToPath(resource) };
  const text = check.text(what, resource).trimStart();
  if (text.startsWith('<')) return { text };
  return { path: resource.startsWith('file:') ? fileURLToPath(resource) : resolve(resource) };
}

export function nameOf(resource: Located): string {
  return 'path' in resource ? resource.path : 'given as text';
}
