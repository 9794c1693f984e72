import { join } from 'node:path';
import { measure, median } from '../harness.js';

/** Each case runs at this size and at a tenth of it. */
const SIZES = {
  cafe: 10_000_000,
  openGroups: 1_000_000,
  delayed: 1_000_000,
  oneGroup: 1_000_000,
  longFlow: 10_000,
  bigSplit: 1_000_000,
  starvation: 500,
};

for (const [name, size] of Object.entries(SIZES)) {
  console.log(`\n${name}`);
  for (const each of [size / 10, size]) {
    const { rate, result } = measure(join(import.meta.dirname, 'cases.ts'), [name, `${each}`]);
    console.log(
      `  ${each.toLocaleString('en').padStart(10)} in ${(each / rate).toFixed(2).padStart(6)} s  ${String(result)}`,
    );
  }
}

const startups = Array.from({ length: 11 }, () => measure(join(import.meta.dirname, 'startup.ts')).result as number);
console.log(`\nImporting core and starting a flow: ${median(startups).toFixed(0)} ms`);
