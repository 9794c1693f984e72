import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** The same version that setup.js fetches. */
export const PNPM = /pnpm@[\d.]+/.exec(readFileSync(join(ROOT, 'scripts/setup.js'), 'utf8'))![0];

export interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly exports: Record<string, string | { readonly types: string; readonly default: string }>;
  readonly dependencies?: Record<string, string>;
  readonly devDependencies?: Record<string, string>;
  readonly peerDependencies?: Record<string, string>;
  readonly peerDependenciesMeta?: Record<string, { readonly optional?: boolean }>;
}

export interface Package {
  /** The folder's name. */
  readonly name: string;
  readonly directory: string;
  readonly manifest: Manifest;
  /** The names of its entry files, such as `index` and `adapter`. */
  readonly entries: readonly string[];
}

/** Every package, core first. */
export function packages(): Package[] {
  return readdirSync(join(ROOT, 'packages'))
    .filter((name) => existsSync(join(ROOT, 'packages', name, 'src/index.ts')))
    .sort((a, b) => Number(b === 'core') - Number(a === 'core'))
    .map((name) => {
      const directory = join(ROOT, 'packages', name);
      const manifest = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8')) as Manifest;
      const entries = Object.keys(manifest.exports).flatMap((key) =>
        key === '.' ? ['index'] : key.endsWith('.json') ? [] : [key.slice(2)],
      );
      return { name, directory, manifest, entries };
    });
}

/** What an application imports for a package's entry. */
export const specifierOf = ({ manifest }: Package, entry: string): string =>
  entry === 'index' ? manifest.name : `${manifest.name}/${entry}`;

/** The same import from the root package. */
export const rootSpecifier = (specifier: string): string => specifier.replace(/^@sluice(\/core)?/, 'sluice');

/** Code or declarations as they are written against the root package. */
export const renameImports = (code: string): string =>
  code.replace(/(?<=\b(?:from |import |import\(|module )["'])@sluice\/[\w/]+/g, rootSpecifier);

/** A package's peers from outside the project. */
export const clientsOf = ({ manifest }: Package): string[] =>
  Object.keys(manifest.peerDependencies ?? {}).filter((name) => !name.startsWith('@sluice/'));

/** The files under a folder of the project whose names end so, relative to the root. */
export function filesUnder(folder: string, ending: string): string[] {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = folder === '.' ? entry.name : `${folder}/${entry.name}`;
    if (!entry.isDirectory()) return entry.name.endsWith(ending) ? [path] : [];
    return entry.name.startsWith('.') || ['node_modules', 'dist'].includes(entry.name) ? [] : filesUnder(path, ending);
  });
}
