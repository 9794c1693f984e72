// Bundles each package with esbuild, and has tsc write the declarations. Usage: build.ts [--no-types] [package...]
import { execFileSync } from 'node:child_process';
import { copyFileSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { packages, ROOT, type Package } from './workspace.js';

async function bundle({ directory, entries }: Package): Promise<void> {
  rmSync(join(directory, 'dist'), { recursive: true, force: true });
  copyFileSync(join(ROOT, 'LICENSE'), join(directory, 'LICENSE'));
  await build({
    entryPoints: entries.map((entry) => join(directory, 'src', `${entry}.ts`)),
    outdir: join(directory, 'dist'),
    bundle: true,
    // A package's entries must share one copy of each class.
    splitting: true,
    packages: 'external',
    // Bundled, its `require` could no longer be followed by an application's bundler.
    loader: { '.cjs': 'copy' },
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    sourcemap: true,
    logLevel: 'warning',
    // Not the project's, whose paths would bundle core into each adapter.
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false, verbatimModuleSyntax: true } },
  });
}

function writeDeclarations(built: readonly Package[]): void {
  const work = mkdtempSync(join(ROOT, 'node_modules/.declarations-'));
  const compilerOptions = {
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: join(ROOT, 'packages'),
    outDir: work,
  };
  const include = built.map(({ directory }) => join(directory, 'src/**/*.ts'));
  writeFileSync(
    join(work, 'tsconfig.json'),
    JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), compilerOptions, include, exclude: [] }),
  );
  try {
    execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc'), '-p', work], {
      stdio: 'inherit',
    });
    for (const { name, directory } of built)
      cpSync(join(work, name, 'src'), join(directory, 'dist'), { recursive: true });
  } finally {
    rmSync(work, { recursive: true });
  }
}

const names = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
const chosen = packages().filter(({ name }) => names.length === 0 || names.includes(name));
await Promise.all(chosen.map(bundle));
if (!process.argv.includes('--no-types')) writeDeclarations(chosen);
