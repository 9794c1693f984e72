// What the benchmarks share. Each contender runs in a fresh process, against the built packages.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';

/** What a contender prints, as one line of JSON, by calling `report`. */
export interface Measurement {
  /** Items a second. */
  readonly rate: number;
  /** What it computed. Contenders that disagree fail the benchmark. */
  readonly result: unknown;
  readonly [figure: string]: unknown;
}

export function report(measurement: Measurement): void {
  console.log(JSON.stringify(measurement));
}

const compiled = new Map<string, string>();

/** Compiled ahead of time, so that no loader is in the process and `@sluice/*` is what users install. */
function compile(script: string): string {
  if (!compiled.has(script)) {
    const directory = join(import.meta.dirname, 'dist');
    const outfile = join(directory, `${basename(join(script, '..'))}-${basename(script, '.ts')}.js`);
    mkdirSync(directory, { recursive: true });
    buildSync({
      entryPoints: [script],
      outfile,
      bundle: true,
      packages: 'external',
      format: 'esm',
      platform: 'node',
      target: 'node20',
      tsconfigRaw: {},
    });
    compiled.set(script, outfile);
  }
  return compiled.get(script)!;
}

/** Runs a script once, and gives what it reported. */
export function measure(script: string, args: readonly string[] = []): Measurement {
  const output = execFileSync(process.execPath, ['--expose-gc', compile(script), ...args], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  return JSON.parse(output.trim().split('\n').at(-1)!) as Measurement;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

export interface Comparison {
  readonly title: string;
  /** It is given a contender's name, then `args`. */
  readonly script: string;
  readonly args?: readonly string[];
  /** The contenders beside `'sluice'`, each with the ratio that Sluice should reach, if there is a target. */
  readonly peers: Readonly<Record<string, number | undefined>>;
  readonly rounds?: number;
}

/** Runs the contenders in turn, checks that they agree, and prints their medians and Sluice's ratio to each. */
export function compare({
  title,
  script,
  args = [],
  peers,
  rounds = Number(process.env.ROUNDS ?? 5),
}: Comparison): void {
  const rates = new Map(['sluice', ...Object.keys(peers)].map((name) => [name, [] as number[]]));
  let expected: string | undefined;
  for (let round = 0; round < rounds; round++) {
    for (const [name, own] of rates) {
      const { rate, result } = measure(script, [name, ...args]);
      if (JSON.stringify(result) !== (expected ??= JSON.stringify(result)))
        throw new Error(`${title}: ${name} gave ${JSON.stringify(result)}, and not ${expected}.`);
      own.push(rate);
    }
  }
  console.log(`\n${title}`);
  for (const [name, own] of rates) {
    const ratio = median(rates.get('sluice')!) / median(own);
    const target = peers[name];
    const verdict = target === undefined ? '' : `  target ${target}: ${ratio >= target ? 'met' : 'MISSED'}`;
    console.log(
      `  ${name.padEnd(14)}${Math.round(median(own)).toLocaleString('en').padStart(13)} /s${name === 'sluice' ? '' : `  ratio ${ratio.toFixed(2)}${verdict}`}`,
    );
  }
}
