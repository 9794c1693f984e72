import { mkdir, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, resolve, sep } from 'node:path';
import type { MessageHeaders } from '@sluice/core';
import { evaluate, kindOf, permanent } from '@sluice/core/adapter';
import { ifMissing, isWithin } from '../file-system.js';
import type { Content } from './content.js';
import type { OutboundSettings } from './settings.js';

/** One message on its way to a file. */
export interface Write {
  readonly payload: unknown;
  readonly headers: MessageHeaders;
  readonly content: Content;
}

/** Where a message goes. Both paths are absolute. */
export interface Target {
  readonly directory: string;
  readonly path: string;
}

/** Works out each message's file, and keeps it inside the directory. */
export class Targets {
  private last: { readonly given: string; readonly name: string; readonly target: Target } | undefined;

  constructor(private readonly settings: OutboundSettings) {}

  async of({ payload, headers, content }: Write): Promise<Target> {
    const { directory, fileName } = this.settings;
    const given = await evaluate(directory, payload as never, headers);
    const name =
      fileName === undefined ? defaultName(headers, content) : await evaluate(fileName, payload as never, headers);
    if (this.last === undefined || this.last.given !== given || this.last.name !== name)
      this.last = { given, name, target: targetOf(given, name) };
    return this.last.target;
  }

  /** Makes the file's directory, unless a link on the way there leads outside. */
  async prepare({ directory, path }: Target): Promise<void> {
    if (this.settings.autoCreateDirectory !== false) await mkdir(directory, { recursive: true });
    const parent = dirname(path);
    if (parent === directory) return;
    if (!isWithin(await realpath(directory), await nearestRealPath(parent))) throw escapes();
    await mkdir(parent, { recursive: true });
  }
}

function defaultName({ file_name, id }: MessageHeaders, { copyOf }: Content): string {
  // An id may come of a topic's name or a URL.
  return file_name ?? (copyOf === undefined ? `${id.replace(/[^\w.!#@~-]/g, escaped)}.msg` : basename(copyOf));
}

function escaped(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

function targetOf(given: unknown, name: unknown): Target {
  if (typeof given !== 'string' || given === '')
    throw permanent(new Error(`The directory must be a non-empty string, but it is ${kindOf(given)}`));
  if (typeof name !== 'string') throw permanent(new Error(`The file name must be a string, but it is ${kindOf(name)}`));
  const directory = resolve(given);
  const path = resolve(directory, name);
  // Either slash counts on every system, since the name may travel on to another.
  if (isAbsolute(name) || name.split(/[/\\]/).includes('..') || !isWithin(directory, path)) throw escapes();
  if (path === directory || name.endsWith(sep) || /\p{Cc}/u.test(name))
    throw permanent(new Error('The file name is empty, ends with a slash or holds a control character'));
  return { directory, path };
}

async function nearestRealPath(path: string): Promise<string> {
  return (await realpath(path).catch(ifMissing)) ?? nearestRealPath(dirname(path));
}

function escapes(): Error {
  return permanent(new Error('The file name leads out of the directory'));
}
