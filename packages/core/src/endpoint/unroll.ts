import { GenericMessage } from '../message/message.js';
import type { Stage } from '../message/receipt.js';
import type { PlainStep } from './plain-step.js';

let serial = 0;

/**
 * Writes `PlainStep`'s loop out for one row of steps. In the loop, one call site sees every function of the process, so
 * none can be inlined. Here each has a site of its own, which makes a step several times cheaper.
 *
 * The source is made of this template and of numbers alone. Gives nothing where code may not be made from text.
 */
export function unroll(row: readonly PlainStep[]): Stage['accept'] | undefined {
  const calls = row.map((step, n) => {
    const call = `step = step${n}; step${n}.received++; result = work${n}(payload, headers);`;
    if (n === row.length - 1) return call;
    return step.isFilter
      ? `${call} if (result !== true) break row; step${n}.sent++;`
      : `${call}
         if (typeof result === 'object') {
           if (result instanceof GenericMessage || typeof result?.then === 'function') break row;
         } else if (result === undefined) break row;
         step${n}.sent++; payload = result;`;
  });
  // The serial keeps V8 from sharing what it learns between rows of the same shape.
  const source = `'use strict'; // ${serial++}
    const ${row.map((_, n) => `step${n} = row[${n}], work${n} = step${n}.work`).join(', ')};
    return function plainSteps(payload, headers, receipt) {
      let step, result, isPending;
      try {
        row: { ${calls.join('\n')} }
        isPending = typeof result === 'object' && typeof result?.then === 'function';
      } catch (thrown) {
        return step.fail(thrown, payload, headers, receipt);
      }
      return isPending ? step.proceedLater(result, payload, headers, receipt) : step.proceed(result, payload, headers, receipt);
    };`;
  try {
    const make = new Function('row', 'GenericMessage', source) as (
      row: readonly PlainStep[],

      message: typeof GenericMessage,
    ) => Stage['accept'];
    return make(
      row,

      GenericMessage,
    );
  } catch (error) {
    if (error instanceof Error && error.name !== 'EvalError') throw error;
    return undefined;
  }
}
