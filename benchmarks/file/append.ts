// Copies a file's lines, one message each, to another. Usage: append.ts FILE DIRECTORY MODE
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Files, type FileExistsMode } from '@sluice/file';
import { report } from '../harness.js';

const [file, directory, mode] = process.argv.slice(2) as [string, string, FileExistsMode];
let count = 0;

const flow = IntegrationFlow.from([file])
  .split(Files.splitter())
  .filter(() => ++count)
  .handle(Files.outboundAdapter(directory).fileName(`${mode}.txt`).fileExistsMode(mode).appendNewLine());
const began = performance.now();
await new IntegrationContext().register(flow.get()).run();
report({
  rate: (count / (performance.now() - began)) * 1000,
  result: count,
  peakMegabytes: (process.resourceUsage().maxRSS * 1024) / 1e6,
});
