// The root package stands for all the others, so its manifest must say what theirs do.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packages, ROOT, rootSpecifier, specifierOf, type Manifest } from '../workspace.js';

const all = packages();

export const ROOT_MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as Manifest;

/** The name and range of each package from outside the project, and who asks for it. */
function needed(field: 'dependencies' | 'peerDependencies'): (readonly [name: string, range: string, by: string])[] {
  return all.flatMap(({ manifest }) =>
    Object.entries(manifest[field] ?? {})
      .filter(([name]) => !name.startsWith('@sluice/'))
      .map(([name, range]) => [name, range, manifest.name] as const),
  );
}

function checkDependencies(field: 'dependencies' | 'peerDependencies'): void {
  const listed = ROOT_MANIFEST[field] ?? {};
  for (const [name, range, by] of needed(field))
    assert.equal(listed[name], range, `The root's ${field} must have ${name} ${range}, as ${by} has.`);
  for (const name of Object.keys(listed))
    assert.ok(
      needed(field).some(([other]) => other === name),
      `The root's ${field} has ${name}, which no package has.`,
    );
}

function checkExports(): void {
  const expected = all.flatMap((each) =>
    each.entries.map((entry) => [
      rootSpecifier(specifierOf(each, entry)).replace('sluice', '.'),
      { types: `./dist/${each.name}/${entry}.d.ts`, default: `./dist/${each.name}/${entry}.js` },
    ]),
  );
  assert.deepEqual(ROOT_MANIFEST.exports, { ...Object.fromEntries(expected), './package.json': './package.json' });
}

export function checkManifests(): void {
  checkExports();
  checkDependencies('dependencies');
  checkDependencies('peerDependencies');
  assert.deepEqual(
    ROOT_MANIFEST.peerDependenciesMeta,
    Object.fromEntries(needed('peerDependencies').map(([name]) => [name, { optional: true }])),
  );
  for (const { name, manifest } of all) {
    assert.equal(manifest.version, ROOT_MANIFEST.version, `${manifest.name} must have the root's version.`);
    assert.ok(
      name === 'core' || (manifest.peerDependencies?.['@sluice/core'] && !manifest.dependencies?.['@sluice/core']),
      `${manifest.name} must have core as a peer, or an application could get two copies.`,
    );
  }
  const address = /^(?! *deprecated:).*\w:\/\/.*/m.exec(readFileSync(join(ROOT, 'pnpm-lock.yaml'), 'utf8'));
  assert.ok(address === null, `The lockfile must work with any registry, but has: ${address?.[0]}`);
}
