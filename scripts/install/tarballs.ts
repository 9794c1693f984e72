// Packs each package, and installs the tarballs.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { publint } from 'publint';
import { formatMessage } from 'publint/utils';
import { clientsOf, packages, PNPM, ROOT, type Package } from '../workspace.js';
import { checkApplication, EXTRAS } from './application.js';
import { install, isInstalled, newApplication, run, tool, WORK } from './sandbox.js';

const all = packages();
const named = (name: string): Package => all.find((each) => each.name === name)!;
const tarballOf = ({ name, manifest }: Package): string => join(WORK, `sluice-${name}-${manifest.version}.tgz`);

function checkSourceMap(script: string): void {
  const link = /^\/\/# sourceMappingURL=(.+)/m.exec(readFileSync(script, 'utf8'))?.[1];
  const path = link && join(dirname(script), link);
  assert.ok(path && existsSync(path), `${script} has no source map.`);
  const { sources, sourcesContent } = JSON.parse(readFileSync(path, 'utf8')) as Record<string, string[] | undefined>;
  assert.equal(sourcesContent?.length, sources?.length, `${path} must hold its sources, which are not published.`);
}

/** Checks a tarball's files, its manifest and how its types resolve. */
export async function checkTarball(tarball: string): Promise<void> {
  const folder = tarball.replace(/\.tgz$/, '');
  mkdirSync(folder);
  await run(folder, 'tar', '-xzf', tarball, '--strip-components=1');
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  for (const file of ['README.md', 'LICENSE']) assert.ok(files.includes(file), `${tarball} has no ${file}.`);
  for (const file of files.filter((path) => /(?<!\.client)\.js$/.test(path))) checkSourceMap(join(folder, file));
  const { messages, pkg } = await publint({ pkgDir: folder, pack: false, level: 'warning' });
  assert.ok(messages.length === 0, `${tarball}: ${messages.map((each) => formatMessage(each, pkg)).join('\n')}`);
  // The profile allows for require() of ESM, which Node has from 20.19.
  await run(WORK, tool('attw'), '--profile', 'esm-only', tarball);
}

/** npm installs required peers, so an adapter brings its own client. It must bring no other, by any route. */
async function checkOneAdapter(app: string, adapter: Package): Promise<void> {
  await install(app, tarballOf(named('core')), tarballOf(adapter));
  const installed = all.flatMap(clientsOf).filter((client) => isInstalled(app, client));
  assert.deepEqual(installed, clientsOf(adapter));
  await run(app, process.execPath, '--input-type=module', '--eval', `import '${adapter.manifest.name}';`);
}

/** No package may list another's client, and each must list all that it imports, whatever npm happens to hoist. */
function checkImports(each: Package): void {
  const { name, dependencies, peerDependencies } = each.manifest;
  const listed = Object.keys({ ...dependencies, ...peerDependencies });
  for (const client of all.filter((other) => other !== each).flatMap(clientsOf))
    assert.ok(!listed.includes(client), `${name} pulls in ${client}, which is another package's client.`);
  const dist = join(each.directory, 'dist');
  for (const file of readdirSync(dist).filter((path) => /\.c?js$/.test(path))) {
    const imports = readFileSync(join(dist, file), 'utf8').matchAll(
      /(?:^(?:import|export|\}) (?:.*from )?|\b(?:import|require)\()["'](?!\.|node:)((?:@[\w-]+\/)?[\w.-]+)[^"']*["'][;)]/gm,
    );
    for (const [, module] of imports)
      assert.ok(listed.includes(module!), `${name} imports ${module}, but does not list it.`);
  }
}

export async function checkTarballs(): Promise<void> {
  all.forEach(checkImports);
  await run(ROOT, 'npx', '--yes', PNPM, '-r', '--filter', './packages/*', 'pack', '--pack-destination', WORK);
  for (const each of all) await checkTarball(tarballOf(each));
  const app = newApplication('tarballs');
  await checkOneAdapter(app, named('redis'));
  await install(app, ...all.map(tarballOf), ...EXTRAS);
  await checkApplication(app);
}
