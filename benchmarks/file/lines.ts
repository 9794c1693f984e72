// Reads a file's lines, keeps the even ones' lengths and adds them up. Usage: lines.ts CONTENDER FILE WAY
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { IntegrationContext, IntegrationFlow, type FlowBuilder } from '@sluice/core';
import { Files } from '@sluice/file';
import { Streams } from '@sluice/stream';
import { report } from '../harness.js';

const [contender, file, way] = process.argv.slice(2) as [string, string, 'stream' | 'splitter' | 'csv'];
let count = 0;
let total = 0;

const lengthOf = (line: string): number => (count++, line.length);
const isEven = (length: number): boolean => length % 2 === 0;
const add = (length: number): void => void (total += length);
const readline = () => createInterface({ input: createReadStream(file), crlfDelay: Infinity });

function take(line: string): void {
  const length = lengthOf(line);
  if (isEven(length)) add(length);
}

const sources: Record<typeof way, () => FlowBuilder<never, string>> = {
  stream: () => IntegrationFlow.from(Streams.characterSource(createReadStream(file))),
  splitter: () => IntegrationFlow.from([file]).split(Files.splitter()),
  csv: () =>
    IntegrationFlow.from([file])
      .split(Files.csvSplitter().columns('note'))
      .transform((row) => row.note),
};

const contenders: Record<string, () => Promise<unknown>> = {
  sluice: () =>
    new IntegrationContext().register(sources[way]().transform(lengthOf).filter(isEven).handle(add).get()).run(),
  async readline() {
    for await (const line of readline()) take(line);
  },
  'line events': () => once(readline().on('line', take), 'close'),
};

const began = performance.now();
await contenders[contender]!();
report({
  rate: (count / (performance.now() - began)) * 1000,
  result: [count, total],
  peakMegabytes: (process.resourceUsage().maxRSS * 1024) / 1e6,
});
