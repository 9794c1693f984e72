// Gathers the built packages into the root package's dist, where `@sluice/core` is `sluice` and `@sluice/x` is `sluice/x`.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { clientsOf, packages, renameImports, ROOT, rootSpecifier, specifierOf, type Package } from './workspace.js';

const DIST = join(ROOT, 'dist');

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** The names that some code imports from each module of a client. */
function importsOf(code: string, client: string): Map<string, Set<string>> {
  const imports = new Map<string, Set<string>>();
  const statement = new RegExp(`^import ([^"]+) from "(${client}(?:/[^"]+)?)"`, 'gm');
  for (const [, clause, module] of code.matchAll(statement)) {
    if (clause!.includes('*')) throw new Error(`Import ${module} by name, so that it can be guarded.`);
    const names = /\{([^}]*)\}/.exec(clause!)?.[1]?.match(/(?<=^\s*|,\s*)[\w$]+/g) ?? [];
    imports.set(module!, new Set([...(imports.get(module!) ?? []), ...names]));
  }
  return imports;
}

/**
 * A static import of a missing package fails before any code of ours can say what to do about it. So each client is
 * imported through a CommonJS file that can, and that a bundler can still follow.
 */
function throughGuard(code: string, each: Package, file: string, client: string): string {
  const script = basename(file, '.js');
  const entry = rootSpecifier(specifierOf(each, each.entries.includes(script) ? script : 'index'));
  const advice = `${entry} needs the package ${client}. Install it with: npm install ${client}`;
  return [...importsOf(code, client)].reduce((guarded, [module, names]) => {
    const guard = `${script}.${module.replace(/\W/g, '-')}.client`;
    write(
      join(DIST, each.name, `${guard}.cjs`),
      [
        `try {`,
        `  exports.client = require('${module}');`,
        `} catch (cause) {`,
        `  if (cause.code !== 'MODULE_NOT_FOUND' || !cause.message.includes("'${module}'")) throw cause;`,
        `  exports.missing = cause;`,
        `}`,
      ].join('\n'),
    );
    write(
      join(DIST, each.name, `${guard}.js`),
      [
        `import guard from './${guard}.cjs';`,
        `if (guard.missing) throw new Error('${advice}', { cause: guard.missing });`,
        `export default guard.client.default ?? guard.client;`,
        `export const { ${[...names].join(', ')} } = guard.client;`,
      ].join('\n'),
    );
    return guarded.replaceAll(`from "${module}"`, `from "./${guard}.js"`);
  }, code);
}

function converted(each: Package, file: string): string {
  const text = readFileSync(join(each.directory, 'dist', file), 'utf8');
  if (file.endsWith('.map')) return text;
  const clients = file.endsWith('.js') ? clientsOf(each) : [];
  return clients.reduce((code, client) => throughGuard(code, each, file, client), renameImports(text));
}

rmSync(DIST, { recursive: true, force: true });
for (const each of packages()) {
  const files = readdirSync(join(each.directory, 'dist'), { recursive: true, encoding: 'utf8' });
  for (const file of files.filter((path) => /\.(c?js|c?ts|map)$/.test(path)))
    write(join(DIST, each.name, file), converted(each, file));
}
