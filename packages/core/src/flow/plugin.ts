import type { MessageFunction } from '../message/message.js';
import type { SourceDefinition } from '../endpoint/source/contract.js';
import type { NodeInfo } from '../runtime/node.js';
import type { NodeObserver } from '../runtime/observer.js';

/** Has a say in each node as it is compiled. */
export interface CompilerPlugin {
  /** Gives an inbound spec to use in place of a source. */
  replaceSource?(node: NodeInfo): SourceDefinition | undefined;
  /** Gives a function to call in place of a step's own function or adapter. */
  replaceHandler?(node: NodeInfo): MessageFunction<never, unknown> | undefined;
  /** Called when flows have been compiled, before anything opens. The faults that it gives fail the start or the deployment. */
  verify?(): readonly string[];
  /** Gives an observer for a source, step or channel. */
  observe?(node: NodeInfo): NodeObserver | undefined;
}

/** Keeps the `history` header. */
export const MESSAGE_HISTORY: CompilerPlugin = {
  observe: ({ id }) => ({
    around: (_payload, headers, proceed) => proceed({ ...headers, history: [...(headers.history ?? []), id] }),
  }),
};
