import { appendFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compare, measure, type Measurement } from '../harness.js';

const MEMORY_TARGET = 150;
const scriptOf = (name: string): string => join(import.meta.dirname, `${name}.ts`);
const work = mkdtempSync(join(tmpdir(), 'sluice-bench-'));

/** Rows of about 80 bytes, of which one in ten has a quoted cell and a letter beyond ASCII. */
function csvOf(megabytes: number): string {
  const path = join(work, `${megabytes}.csv`);
  const row = (n: number): string =>
    `${n},2024-03-14T09:30:00Z,${n % 10 === 0 ? '"Köln, Altstadt"' : 'York'},${n % 977}.50,${'lorem ipsum '.repeat(1 + (n % 5))}${n % 13}\n`;
  const block = Buffer.from(Array.from({ length: 10_000 }, (_, n) => row(n)).join(''));
  writeFileSync(path, 'id,time,city,amount,note\n');
  for (let size = 0; size < megabytes * 1e6; size += block.length) appendFileSync(path, block);
  return path;
}

function show(label: string, { rate, peakMegabytes }: Measurement, remark = ''): void {
  const peak = typeof peakMegabytes === 'number' ? `  peak ${Math.round(peakMegabytes)} MB resident` : '';
  console.log(`  ${label.padEnd(30)}${Math.round(rate).toLocaleString('en').padStart(11)} /s${peak}${remark}`);
}

function lines(): void {
  const file = csvOf(150);
  const ways = { stream: 'Streams.characterSource', splitter: 'Files.splitter' };
  for (const [way, name] of Object.entries(ways)) {
    compare({
      title: `Lines through three steps, from ${name}`,
      script: scriptOf('lines'),
      args: [file, way],
      peers: { readline: 0.8, 'line events': undefined },
      rounds: Number(process.env.ROUNDS ?? 3),
    });
  }
}

function rows(): void {
  const file = csvOf(40);
  console.log('\nRows of a 40 MB file');
  show('Files.csvSplitter', measure(scriptOf('lines'), ['sluice', file, 'csv']));
  for (const mode of ['APPEND', 'APPEND_NO_FLUSH'])
    show(`split and ${mode}`, measure(scriptOf('append'), [file, work, mode]));
}

function memory(): void {
  console.log('\nLines of a 1 GB file');
  const file = csvOf(1000);
  const measured = measure(scriptOf('lines'), ['sluice', file, 'splitter']);
  const met = (measured.peakMegabytes as number) <= MEMORY_TARGET;
  show('Files.splitter', measured, `  target ${MEMORY_TARGET}: ${met ? 'met' : 'MISSED'}`);
  rmSync(file);
}

function directories(): void {
  console.log('\nFiles taken from a directory. In linear time, the rate does not fall as it grows');
  const directory = join(work, 'inbox');
  mkdirSync(directory);
  let count = 0;
  for (const size of [10_000, 100_000]) {
    while (count < size) writeFileSync(join(directory, `${count++}.txt`), '');
    for (const capacity of [Infinity, 100]) {
      const measured = measure(scriptOf('directory'), [directory, `${capacity}`]);
      if (measured.result !== size) throw new Error(`Took ${String(measured.result)} files of ${size}.`);
      show(`${size.toLocaleString('en')}${capacity === Infinity ? '' : `, queue of ${capacity}`}`, measured);
    }
  }
}

try {
  for (const part of [lines, rows, memory, directories]) part();
} finally {
  rmSync(work, { recursive: true });
}
