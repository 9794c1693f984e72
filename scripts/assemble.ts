// Gathers the built packages into the root package's dist, where `@sluice/core` is `sluice` and `@sluice/x` is `sluice/x`.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packages, ROOT, type Package } from './workspace.js';

const DIST = join(ROOT, 'dist');

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/**
 * A static import of a missing package fails before any code of ours can say what to do about it. So each client is
 * imported through a CommonJS file that can, and that a bundler can still follow.
 */
function throughGuard(code: string, { name }: Package, client: string): string {
  const names = new Map<string, string[]>();
  for (const [, list = '', module] of code.matchAll(
    new RegExp(`import (?:[\\w$]+,? ?)?(?:\\{([^}]*)\\} )?from "(${client}(?:/[^"]+)?)"`, 'g'),
  )) {
    names.set(module!, [
      ...(names.get(module!) ?? []),
      ...list
        .split(',')
        .map((entry) => entry.trim().split(' ')[0]!)
        .filter(Boolean),
    ]);
  }
  const advice = `sluice/${name} needs the package ${client}. Install it with: npm install ${client}`;
  return [...names].reduce((guarded, [module, imported]) => {
    const guard = `client-${module.replace(/\W/g, '-')}`;
    write(
      join(DIST, name, `${guard}.cjs`),
      [
        `try {`,
        `  exports.client = require('${module}');`,
        `} catch (cause) {`,
        `  throw cause.code === 'MODULE_NOT_FOUND' ? new Error('${advice}', { cause }) : cause;`,
        `}`,
      ].join('\n'),
    );
    write(
      join(DIST, name, `${guard}.js`),
      [
        `import guard from './${guard}.cjs';`,
        `export default guard.client.default ?? guard.client;`,
        `export const { ${[...new Set(imported)].join(', ')} } = guard.client;`,
      ].join('\n'),
    );
    return guarded.replaceAll(`from "${module}"`, `from "./${guard}.js"`);
  }, code);
}

rmSync(DIST, { recursive: true, force: true });
for (const each of packages()) {
  const { name, directory, manifest } = each;
  const clients = Object.keys(manifest.peerDependencies ?? {}).filter((peer) => !peer.startsWith('@sluice/'));
  for (const file of readdirSync(join(directory, 'dist'), { recursive: true, encoding: 'utf8' }).filter((path) =>
    /\.(js|ts|map)$/.test(path),
  )) {
    const text = readFileSync(join(directory, 'dist', file), 'utf8');
    const renamed = file.endsWith('.map')
      ? text
      : text.replace(/(["'])@sluice\/core/g, '$1sluice').replace(/(["'])@sluice\//g, '$1sluice/');
    write(
      join(DIST, name, file),
      file.endsWith('.js') ? clients.reduce((code, client) => throughGuard(code, each, client), renamed) : renamed,
    );
  }
}
