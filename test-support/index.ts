import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { afterEach } from '@jest/globals';
import { IntegrationContext, type ContextOptions, type Logger } from '@sluice/core';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

const cleanUps: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Runs after the current test, the last one added first. */
export function afterTest(cleanUp: () => unknown): void {
  cleanUps.push(cleanUp);
}

/** A logger that keeps its entries as lines of text. */
export function recordingLogger(): Logger & { lines: string[] } {
  const lines: string[] = [];
  const at = (level: string) => (fields: object, text: string) =>
    void lines.push(`${level}: ${text} ${JSON.stringify(fields)}`);
  return { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** A quiet context that is stopped after the test. */
export function newContext(options: ContextOptions = {}): IntegrationContext {
  const context = new IntegrationContext({ logger: recordingLogger(), ...options });
  afterTest(() => context.stop({ timeout: 2000 }));
  return context;
}

/** The same, started with these flows. */
export async function started(...flows: Parameters<IntegrationContext['register']>): Promise<IntegrationContext> {
  const context = newContext().register(...flows);
  await context.start();
  return context;
}

/** Waits until the check neither throws nor returns false. */
export async function until(check: () => unknown, timeout = 45_000): Promise<void> {
  const deadline = Date.now() + timeout;
  for (let pause = 1; ; pause = Math.min(pause * 2, 50)) {
    try {
      if ((await check()) !== false) return;
      throw new Error(`This never became true: ${String(check)}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await setTimeout(pause);
  }
}

/** A promise that the test resolves. */
export function latch<T = void>(): { promise: Promise<T>; open: (value: T) => void } {
  let open!: (value: T) => void;
  return { promise: new Promise<T>((resolve) => (open = resolve)), open };
}

/** A folder that is removed after the test. */
export function tempDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'sluice-'));
  afterTest(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts a TypeScript file of the project as one process, which is killed after the test if it is still there. */
export function spawnScript(path: string, args: readonly string[] = [], options: SpawnOptions = {}): ChildProcess {
  const loader = join(ROOT, 'node_modules/tsx/dist/loader.mjs');
  const env = { ...process.env, TSX_TSCONFIG_PATH: join(ROOT, 'tsconfig.json'), ...options.env };
  const child = spawn(process.execPath, ['--import', loader, path.startsWith('/') ? path : join(ROOT, path), ...args], {
    cwd: ROOT,
    ...options,
    env,
  });
  afterTest(() => child.kill('SIGKILL'));
  return child;
}

/** Runs such a file to its end. */
export async function runScript(
  path: string,
  args: readonly string[] = [],
  { input = '' as string | Buffer, env = {} } = {},
) {
  const child = spawnScript(path, args, { env });
  let [stdout, stderr] = ['', ''];
  child.stdout!.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr!.setEncoding('utf8').on('data', (text) => (stderr += text));
  child.stdin!.on('error', () => undefined).end(input);
  const [code] = await once(child, 'close');
  return { code: code as number | null, stdout, stderr };
}
