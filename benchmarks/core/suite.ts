import { join } from 'node:path';
import { compare } from '../harness.js';

const script = join(import.meta.dirname, 'contender.ts');
const OTHER_FLOWS = 50;

const CASES = [
  {
    title: 'Five synchronous steps',
    kind: 'sync',
    size: 5_000_000,
    peers: { rxjs: 1, effect: undefined, loop: undefined },
  },
  {
    title: 'The same, with three async steps',
    kind: 'async',
    size: 100_000,
    peers: { rxjs: 8, 'rxjs-blocks': undefined, effect: undefined, loop: undefined },
  },
  {
    title: 'Split in 4, route, aggregate',
    kind: 'split',
    size: 300_000,
    peers: { rxjs: 1, effect: undefined, loop: undefined },
  },
  { title: 'The same, by correlation key', kind: 'keyed', size: 200_000, peers: { rxjs: 2, loop: undefined } },
  { title: 'sendAndReceive through five synchronous steps', kind: 'request', size: 1_000_000, peers: { loop: 0.33 } },
];

for (const { title, kind, size, peers } of CASES) compare({ title, script, args: [kind, `${size}`], peers });
// The streams are too slow for the first case's size. In the second, concatMap's buffer sets the size.
for (const { title, kind } of CASES.slice(0, 2))
  compare({ title: `${title}, against Node's streams`, script, args: [kind, '500000'], peers: { readable: 10 } });
for (const { title, kind, size, peers } of CASES) {
  const rivals = 'rxjs' in peers ? { rxjs: peers.rxjs } : peers;
  compare({
    title: `${title}, after ${OTHER_FLOWS} other flows`,
    script,
    args: [kind, `${size}`, `${OTHER_FLOWS}`],
    peers: rivals,
  });
}
