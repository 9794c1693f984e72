// Uses installed packages in each way that an application may.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, transformSync } from 'esbuild';
import { packages, ROOT, specifierOf } from '../workspace.js';
import { ROOT_MANIFEST } from './manifests.js';
import { run, tool, WORK } from './sandbox.js';

type Format = 'esm' | 'cjs';

/** What an application needs, beside the packages and their clients, to use every entry. */
export const EXTRAS = [
  `@types/node@${ROOT_MANIFEST.devDependencies!['@types/node']}`,
  `@opentelemetry/api@${ROOT_MANIFEST.peerDependencies!['@opentelemetry/api']}`,
];

const CAFE = `import { IntegrationContext } from '@sluice/core';
import { Barista, sampleOrder } from './domain.js';
import { cafeFlow, orders } from './flow.js';
const context = new IntegrationContext().register(cafeFlow(new Barista()));
void context.start().then(() => context.sendAndWait(orders, sampleOrder(1))).then(() => context.stop());
`;

/** Loads every entry, and fails to compile if the types have decayed to `any` or lost an adapter's headers. */
const EVERYTHING = `import { IntegrationFlow } from '@sluice/core';
import { HandlerSpec } from '@sluice/core/adapter';
import { Files } from '@sluice/file';
${packages()
  .flatMap((each) => each.entries.map((entry) => specifierOf(each, entry)))
  .map((specifier, index) => `export * as entry${index} from '${specifier}';`)
  .join('\n')}
const rows = IntegrationFlow.of<string>().split(Files.csvSplitter().columns('name'));
rows.transform((row, headers) => row.name.length + (headers.file_lineNumber ?? 0));
// @ts-expect-error A row is not a number.
rows.transform((row: number) => row);
console.log(Files.splitter() instanceof HandlerSpec ? 'One core' : 'Two cores');
`;

const OUTPUTS = { cafe: /^Order #1: hot LATTE, 2 shots; iced MOCHA, 3 shots\n$/, everything: /^One core\n$/ };

/** They load a binary from beside their own files. */
const UNBUNDLED = ['lz4-napi', 'libxml2-wasm'];
/** esbuild leaves a CommonJS client's calls for Node's own modules to a `require` that ESM does not have. */
const REQUIRE =
  "import { createRequire as requireFor } from 'node:module'; const require = requireFor(import.meta.url);";

function writeSources(folder: string, format: Format, rename: (code: string) => string): void {
  const example = (name: string): string => readFileSync(join(ROOT, 'examples/cafe', `${name}.ts`), 'utf8');
  const sources = { cafe: CAFE, everything: EVERYTHING, domain: example('domain'), flow: example('flow') };
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: format === 'esm' ? 'module' : 'commonjs' }));
  for (const [name, code] of Object.entries(sources)) {
    writeFileSync(join(folder, `${name}.ts`), rename(code));
    writeFileSync(join(folder, `${name}.js`), transformSync(rename(code), { loader: 'ts', format }).code);
  }
}

/** Bundles a program into a folder from which no `node_modules` can be reached. The Cafe needs no special options. */
async function bundle(folder: string, program: string, format: Format): Promise<string> {
  const outfile = join(mkdtempSync(join(WORK, 'bundle-')), format === 'esm' ? 'main.mjs' : 'main.cjs');
  await build({
    entryPoints: [join(folder, `${program}.js`)],
    outfile,
    bundle: true,
    platform: 'node',
    format,
    logLevel: 'silent',
    ...(program !== 'cafe' && { external: UNBUNDLED, banner: { js: format === 'esm' ? REQUIRE : '' } }),
  });
  return outfile;
}

async function checkTypes(app: string): Promise<void> {
  const options = ['--noEmit', '--strict', '--target', 'es2022', '--types', 'node'];
  const tsc = (...args: string[]) => run(app, tool('tsc'), ...options, 'esm/cafe.ts', 'esm/everything.ts', ...args);
  await tsc('cjs/cafe.ts', 'cjs/everything.ts', '--module', 'nodenext');
  await tsc('--module', 'esnext', '--moduleResolution', 'bundler');
}

function checkOneCore(app: string): void {
  const modules = join(app, 'node_modules');
  const copies = readdirSync(modules, { recursive: true, encoding: 'utf8' })
    .filter((path) => /^@?sluice\b.*\.[cm]?js$/.test(path))
    .filter((path) => /\bIntegrationContext = class\b/.test(readFileSync(join(modules, path), 'utf8')));
  assert.equal(copies.length, 1, `There must be one copy of core, but there are: ${copies.join(', ') || 'none'}`);
}

/** Runs the Cafe and loads every entry, as ESM, through `require()` and as bundles, and checks their types. */
export async function checkApplication(app: string, rename = (code: string): string => code): Promise<void> {
  checkOneCore(app);
  for (const format of ['esm', 'cjs'] as const) {
    const folder = join(app, format);
    writeSources(folder, format, rename);
    for (const [program, output] of Object.entries(OUTPUTS))
      for (const script of [`${program}.js`, await bundle(folder, program, format)])
        assert.match(await run(folder, process.execPath, script), output);
  }
  await checkTypes(app);
}
