import { execFile } from 'node:child_process';
import { access, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { textOf } from '@sluice/core/adapter';
import { XmlError } from './errors.js';
import { nameOf, type Located } from './resource.js';
import type { Values } from './xml-spec.js';
import { explain } from './xpath.js';

/** The part of SaxonJS that is used. It has no declarations of its own. */
interface Saxon {
  transform(options: object): { readonly principalResult: string | null };
}

interface SaxonFailure {
  readonly code?: unknown;
  readonly xsltLineNr?: number | string;
}

/** Applies a stylesheet to a document's text. */
export type Stylesheet = (source: string, parameters: Values) => string;

/** Compiles a stylesheet, in a process of its own since that takes seconds. */
export async function compileStylesheet(resource: Located): Promise<Stylesheet> {
  const { saxon, compiler } = loadSaxon();
  const directory = await mkdtemp(join(tmpdir(), 'sluice-xslt-'));
  try {
    const source = 'path' in resource ? resource.path : join(directory, 'stylesheet.xsl');
    const target = join(directory, 'stylesheet.sef.json');
    await ('text' in resource ? writeFile(source, resource.text) : access(source));
    await promisify(execFile)(process.execPath, [compiler, `-xsl:${source}`, `-export:${target}`, '-nogo']);
    const compiled: unknown = JSON.parse(await readFile(target, 'utf8'));
    return (text, parameters) => apply(saxon, compiled, text, parameters);
  } catch (cause) {
    const { stderr, stdout } = cause as { stderr?: string; stdout?: string };
    const reason = (stderr || stdout || textOf(cause)).replace(/\s+/g, ' ').trim();
    throw new Error(`Cannot compile the stylesheet ${nameOf(resource)}: ${reason}`, { cause });
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

function loadSaxon(): { saxon: Saxon; compiler: string } {
  // A CommonJS bundle has no import.meta.
  const require = createRequire(import.meta.url ?? __filename);
  try {
    return { compiler: require.resolve('xslt3'), saxon: require('saxon-js') as Saxon };
  } catch (cause) {
    throw new Error('XSLT needs two optional packages. Install them: npm install saxon-js xslt3', { cause });
  }
}

function apply(saxon: Saxon, compiled: unknown, sourceText: string, stylesheetParams: Values): string {
  let lastMessage = '';
  try {
    const { principalResult } = saxon.transform({
      stylesheetInternal: compiled,
      sourceText,
      stylesheetParams,
      destination: 'serialized',
      // The result is a string, which every adapter writes as UTF-8: it must not declare anything else.
      outputProperties: { encoding: 'UTF-8' },
      // By default it prints messages and traces, past the application's logger. It takes a level of 0 for the default.
      logLevel: -1,
      deliverMessage: (message: { readonly textContent: string }) => void (lastMessage = message.textContent),
    });
    return principalResult ?? '';
  } catch (thrown) {
    const { code, xsltLineNr } = thrown as SaxonFailure;
    if (typeof code !== 'string') throw thrown;
    const name = code.replace(/^.*[}:]/, '');
    const where = xsltLineNr ? ` at its line ${xsltLineNr}` : '';
    const reason = name === 'XTMM9000' ? `it stopped with the message "${lastMessage}"` : explain(name);
    throw new XmlError('XSLT', `The stylesheet failed${where}: ${reason}.`);
  }
}
