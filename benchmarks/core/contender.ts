// One timed run. Usage: contender.ts <contender> <case> <messages> [other flows]
import { report } from '../harness.js';
import { otherFlow, type Contender } from './cases.js';

const CONTENDERS: Record<string, () => Promise<Contender>> = {
  sluice: async () => (await import('./sluice.js')).sluice,
  rxjs: async () => (await import('./rxjs.js')).rxjs,
  'rxjs-blocks': async () => (await import('./rxjs.js')).rxjsInBlocks,
  effect: async () => (await import('./effect.js')).effect,
  readable: async () => (await import('./plain.js')).readable,
  loop: async () => (await import('./plain.js')).loop,
};

const [name = '', kind = '', size, others = '0'] = process.argv.slice(2);
const contender = await CONTENDERS[name]!();
const run = contender[kind as Exclude<keyof Contender, 'other'>]!;
const numbers = Array.from({ length: Number(size) }, (_, index) => index);

for (let seed = 0; seed < Number(others); seed++) await contender.other?.(numbers.slice(0, 2000), otherFlow(seed));
await run(numbers.slice(0, numbers.length / 10));

const start = performance.now();
const result = await run(numbers);
report({ rate: (numbers.length / (performance.now() - start)) * 1000, result });
