import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Something outside npm that a suite needs. A test file names its own in a comment: `@needs redis kafka`. */
export interface Requirement {
  isMet(): boolean;
  /** The Debian packages that provide it. */
  readonly packages: readonly string[];
  /** How else to get it. */
  readonly remedy: string;
}

export function findOnPath(command: string): string | undefined {
  const isExecutable = (path: string): boolean => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  };
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, command))
    .find(isExecutable);
}

const has = (...commands: string[]): boolean => commands.every((command) => findOnPath(command) !== undefined);
const { env } = process;

function canBuildKafkaMock(): boolean {
  return (
    has('cc') &&
    spawnSync('cc', ['-E', '-'], { input: '#include <librdkafka/rdkafka.h>\n#include <librdkafka/rdkafka_mock.h>' })
      .status === 0
  );
}

function canGetMongod(): boolean {
  // The first call of a wrapper script may have to install the server.
  if (has('mongod')) return spawnSync('mongod', ['--version'], { stdio: 'ignore' }).status === 0;
  const download = join(import.meta.dirname, '../packages/mongodb/test/support/download.js');
  return spawnSync(process.execPath, [download], { stdio: 'ignore', timeout: 300_000 }).status === 0;
}

export const REQUIREMENTS: Record<string, Requirement> = {
  redis: {
    isMet: () => !!env.REDIS_URL || has('redis-server'),
    packages: ['redis-server'],
    remedy: 'install redis-server, or set REDIS_URL',
  },
  'redis-server': {
    isMet: () => has('redis-server', 'redis-cli'),
    packages: ['redis-server'],
    remedy: 'install redis-server, which these suites kill and restart',
  },
  kafka: {
    isMet: () => !!env.KAFKA_BROKERS || canBuildKafkaMock(),
    packages: ['gcc', 'libc6-dev', 'librdkafka-dev'],
    remedy: "install a C compiler and librdkafka's headers, or set KAFKA_BROKERS",
  },
  'kafka-mock': {
    isMet: canBuildKafkaMock,
    packages: ['gcc', 'libc6-dev', 'librdkafka-dev'],
    remedy: "install a C compiler and librdkafka's headers",
  },
  kcat: { isMet: () => has('kcat'), packages: ['kcat'], remedy: 'install kcat' },
  mongodb: {
    isMet: () => !!env.MONGODB_URI || canGetMongod(),
    packages: [],
    remedy: 'put mongod on PATH, or set MONGODB_URI to a replica set',
  },
  mongod: { isMet: canGetMongod, packages: [], remedy: 'put mongod on PATH, which these suites kill and restart' },
  activemq: {
    isMet: () => has('java', 'javac') && existsSync(join(env.ACTIVEMQ_HOME ?? '/usr/share/activemq', 'lib')),
    packages: ['activemq', 'default-jdk-headless'],
    remedy: 'install a JDK and ActiveMQ 5, and set ACTIVEMQ_HOME',
  },
  chromium: {
    isMet: () => !!env.CHROMIUM || has('chromium'),
    packages: ['chromium'],
    remedy: 'install chromium, or set CHROMIUM to a browser',
  },
  xsltproc: { isMet: () => has('xsltproc'), packages: ['xsltproc'], remedy: 'install xsltproc' },
};

/** Installs what is missing if this is root on Debian, and gives the names that are still not met. */
export function provide(names: readonly string[]): string[] {
  const missing = names.filter((name) => {
    if (REQUIREMENTS[name] === undefined)
      throw new Error(`A test needs '${name}', which scripts/requirements.ts does not know.`);
    return !REQUIREMENTS[name].isMet();
  });
  const packages = [...new Set(missing.flatMap((name) => REQUIREMENTS[name]!.packages))];
  if (packages.length === 0 || process.getuid?.() !== 0 || !has('apt-get')) return missing;
  console.error(`Installing ${packages.join(', ')}`);
  for (const command of [['update'], ['install', '--yes', '--no-install-recommends', ...packages]]) {
    spawnSync('apt-get', ['-qq', ...command], {
      stdio: ['ignore', 'ignore', 'inherit'],
      env: { ...env, DEBIAN_FRONTEND: 'noninteractive' },
    });
  }
  return missing.filter((name) => !REQUIREMENTS[name]!.isMet());
}
