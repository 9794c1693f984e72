// Installs the built packages as users do, outside the checkout, and runs the Cafe on them. The git install takes HEAD.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync, transformSync } from 'esbuild';
import { packages, PNPM, ROOT, type Manifest } from './workspace.js';

const work = mkdtempSync(join(tmpdir(), 'sluice-install-'));
const tool = (name: string): string => join(ROOT, 'node_modules/.bin', name);
// What npm tells a script about its own project would mislead the npm that runs in another.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/i.test(name)),
);

function run(cwd: string, command: string, ...args: string[]): string {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' });
  assert.equal(status, 0, `${command} ${args.join(' ')} failed in ${cwd}:\n${stdout}${stderr}`);
  return stdout;
}

function install(name: string, ...specs: string[]): string {
  const app = join(work, name);
  mkdirSync(app, { recursive: true });
  if (!existsSync(join(app, 'package.json')))
    writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  run(app, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...specs);
  return app;
}

const MAIN = `import { IntegrationContext } from '@sluice/core';
import { Barista, sampleOrder } from './domain.js';
import { cafeFlow, orders } from './flow.js';
const context = new IntegrationContext().register(cafeFlow(new Barista()));
void context.start().then(() => context.sendAndWait(orders, sampleOrder(1))).then(() => context.stop());
`;

/** Runs the Cafe as ESM, as CommonJS and as bundles, and type-checks it together with every entry that is listed. */
function checkCafe(app: string, entries: readonly string[], rename = (code: string): string => code): void {
  const sources = {
    main: MAIN,
    domain: readFileSync(join(ROOT, 'examples/cafe/domain.ts'), 'utf8'),
    flow: readFileSync(join(ROOT, 'examples/cafe/flow.ts'), 'utf8'),
    all: entries.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n'),
  };
  for (const format of ['esm', 'cjs'] as const) {
    const folder = join(app, format);
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: format === 'esm' ? 'module' : 'commonjs' }));
    for (const [name, code] of Object.entries(sources)) {
      writeFileSync(join(folder, `${name}.ts`), rename(code));
      writeFileSync(join(folder, `${name}.js`), transformSync(rename(code), { loader: 'ts', format }).code);
    }
    const bundle = join(work, `bundle.${format === 'esm' ? 'mjs' : 'cjs'}`);
    buildSync({
      entryPoints: [join(folder, 'main.js')],
      outfile: bundle,
      bundle: true,
      platform: 'node',
      format,
      logLevel: 'error',
    });
    for (const script of ['main.js', bundle]) assert.match(run(folder, 'node', script), /^Order #1: hot LATTE/);
    run(folder, 'node', 'all.js');
  }
  for (const compiler of [tool('tsc'), join(app, 'node_modules/.bin/tsc')]) {
    const check = [
      compiler,
      '--noEmit',
      '--strict',
      '--target',
      'es2022',
      '--types',
      'node',
      'esm/main.ts',
      'esm/all.ts',
    ] as const;
    run(app, ...check, 'cjs/main.ts', '--module', 'nodenext');
    run(app, ...check, '--module', 'esnext', '--moduleResolution', 'bundler');
  }
}

const all = packages();
const peersOf = ({ peerDependencies = {}, peerDependenciesMeta = {} }: Manifest, optional: boolean): string[] =>
  Object.entries(peerDependencies).flatMap(([name, range]) =>
    name.startsWith('@sluice/') || !!peerDependenciesMeta[name]?.optional !== optional ? [] : [`${name}@${range}`],
  );
const ENTRIES = all.flatMap(({ manifest, entries }) =>
  entries.map((entry) => (entry === 'index' ? manifest.name : `${manifest.name}/${entry}`)),
);
const CLIENTS = all.flatMap(({ manifest }) => peersOf(manifest, false));
const TOOLS = ['typescript@7', '@types/node@20', '@opentelemetry/api@1'];
const has = (app: string, spec: string): boolean => existsSync(join(app, 'node_modules', spec.replace(/(.)@.*/, '$1')));

function checkTarballs(): void {
  run(ROOT, 'npx', '--yes', PNPM, '-r', '--filter', './packages/*', 'pack', '--pack-destination', work);
  const tarball = (name: string): string =>
    join(
      work,
      readdirSync(work).find((file) => file.startsWith(`sluice-${name}-`))!,
    );
  for (const { name } of all) {
    const files = run(work, 'tar', '-tzf', tarball(name));
    for (const file of ['README.md', 'LICENSE', 'dist/index.js.map'])
      assert.ok(files.includes(`package/${file}\n`), `${name} has no ${file}.`);
    run(work, tool('publint'), 'run', '--strict', tarball(name));
    run(work, tool('attw'), '--profile', 'esm-only', tarball(name));
  }
  const app = install('tarballs', tarball('core'), tarball('redis'));
  assert.deepEqual(
    CLIENTS.filter((client) => has(app, client)),
    peersOf(all.find(({ name }) => name === 'redis')!.manifest, false),
  );
  checkCafe(install('tarballs', ...all.map(({ name }) => tarball(name)), ...TOOLS), ENTRIES);
}

function checkGitInstall(): void {
  const root = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as Manifest;
  for (const field of ['dependencies', 'peerDependencies'] as const) {
    const needed = all
      .flatMap(({ manifest }) => Object.entries(manifest[field] ?? {}))
      .filter(([name]) => !name.startsWith('@sluice/'));
    assert.deepEqual(
      root[field],
      Object.fromEntries(needed),
      `The root package's ${field} must be those of all the packages.`,
    );
  }
  const app = install('git', `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`);
  assert.deepEqual(
    CLIENTS.filter((client) => has(app, client)),
    [],
  );
  assert.match(
    spawnSync('node', ['-e', "import('sluice/redis')"], { cwd: app, encoding: 'utf8' }).stderr,
    /npm install ioredis/,
  );
  checkCafe(install('git', ...CLIENTS, ...TOOLS), ENTRIES, (code) =>
    code.replaceAll('@sluice/core', 'sluice').replaceAll('@sluice/', 'sluice/'),
  );
}

try {
  checkTarballs();
  checkGitInstall();
  console.log('The tarballs and the git install work.');
} finally {
  rmSync(work, { recursive: true, force: true });
}
