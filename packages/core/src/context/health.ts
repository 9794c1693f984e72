import { SourceEndpoint } from '../endpoint/source/source-endpoint.js';
import type { Runtime } from '../runtime/runtime.js';

/** Where a context is in its life. It does not start again once it has stopped. */
export type ContextState = 'new' | 'starting' | 'running' | 'stopping' | 'stopped';

/** Whether a context is fit for work. */
export interface Health {
  /** Whether it is running, every connection is up and no source is failing. */
  readonly up: boolean;
  /** Where it is in its life. */
  readonly state: ContextState;
  /** `up` is true while it takes messages. One that has ended, or was stopped on purpose, does not bring the context down. */
  readonly sources: readonly {
    readonly id: string;
    readonly up: boolean;
    readonly state: 'running' | 'failing' | 'stopped' | 'ended';
  }[];
  /** Addresses carry no passwords. */
  readonly connections: readonly { readonly name: string; readonly address: string; readonly up: boolean }[];
}

export function healthOf(runtime: Runtime, state: ContextState): Health {
  const sources = [...runtime.nodes].flatMap((node): Health['sources'] => {
    if (!(node instanceof SourceEndpoint)) return [];
    const own = node.ended ? 'ended' : !node.running ? 'stopped' : node.failing ? 'failing' : 'running';
    return [{ id: node.id, up: own === 'running', state: own }];
  });
  const connections = [...runtime.connections.states.values()].map(({ name, address, up = false }) => ({
    name,
    address,
    up,
  }));
  const up =
    state === 'running' &&
    connections.every((connection) => connection.up) &&
    sources.every((source) => source.state !== 'failing');
  return { up, state, sources, connections };
}
