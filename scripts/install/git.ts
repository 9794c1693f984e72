// Installs the repository's HEAD as the one package `sluice`.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { clientsOf, packages, renameImports, ROOT, rootSpecifier, specifierOf } from '../workspace.js';
import { checkApplication, EXTRAS } from './application.js';
import { ROOT_MANIFEST } from './manifests.js';
import { install, isInstalled, newApplication, run, WORK } from './sandbox.js';
import { checkTarball } from './tarballs.js';

/** The entries that cannot load without a client. Every other must load with none. */
const NEEDS: Readonly<Record<string, string>> = {
  'sluice/opentelemetry': '@opentelemetry/api',
  'sluice/jms': '@stomp/stompjs',
  'sluice/kafka': 'kafkajs',
  'sluice/mail': 'nodemailer',
  'sluice/mongodb': 'mongodb',
  'sluice/redis': 'ioredis',
};

async function checkWithoutClients(app: string): Promise<void> {
  const all = packages();
  assert.deepEqual(
    all.flatMap(clientsOf).filter((client) => isInstalled(app, client)),
    [],
  );
  for (const entry of all.flatMap((each) => each.entries.map((name) => rootSpecifier(specifierOf(each, name))))) {
    const client = NEEDS[entry];
    for (const load of [`await import('${entry}')`, `require('${entry}')`]) {
      const script = `(async () => { ${load}; })().catch((error) => console.log(error.message))`;
      assert.equal(
        await run(app, process.execPath, '--input-type=commonjs', '--eval', script),
        client ? `${entry} needs the package ${client}. Install it with: npm install ${client}\n` : '',
      );
    }
  }
}

export async function checkGitInstall(): Promise<void> {
  const app = newApplication('git');
  await install(app, `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`);
  await checkWithoutClients(app);
  const tarball = join(WORK, 'sluice.tgz');
  await run(join(app, 'node_modules'), 'tar', '-czf', tarball, '--exclude=node_modules', 'sluice');
  await checkTarball(tarball);
  const clients = Object.values(NEEDS).map((client) => `${client}@${ROOT_MANIFEST.peerDependencies![client]}`);
  await install(app, ...new Set([...clients, ...EXTRAS]));
  await checkApplication(app, renameImports);
}
