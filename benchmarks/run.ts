// Runs the named suites, or the one that needs no server or disk. Usage: npm run bench [-- all | suite...]
import { existsSync, readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';

const suites = readdirSync(import.meta.dirname).filter((name) =>
  existsSync(join(import.meta.dirname, name, 'suite.ts')),
);
const given = process.argv.slice(2);
const chosen = given.includes('all') ? suites : given.length > 0 ? given : ['core'];
const unknown = chosen.find((name) => !suites.includes(name));
if (unknown !== undefined) throw new Error(`There is no suite '${unknown}'. Choose from: all, ${suites.join(', ')}.`);

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`);
for (const name of chosen) await import(`./${name}/suite.js`);
