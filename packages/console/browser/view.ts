import type { FlowGraphNode } from '@sluice/core';
import type { Snapshot } from '../src/snapshot.js';
import { shortCount } from './format.js';
import type { Counter, History } from './history.js';

export type Tone = 'calm' | 'good' | 'warn' | 'bad';

/** What a node holds at the moment. */
export interface Load {
  readonly amount: number;
  /** Such as `7/10`. */
  readonly figure: string;
  /** Such as `queued`. */
  readonly unit: string;
  /** For a bounded queue. */
  readonly fullness?: number;
}

const NEARLY_FULL = 0.8;
/** How long a failure colours its node, in milliseconds. */
const FRESH_FAILURE = 30_000;

export function loadOf({ depth, capacity, openGroups, delayed, unsettled }: FlowGraphNode): Load | undefined {
  const load = (amount: number, unit: string): Load => ({ amount, unit, figure: shortCount(amount) });
  if (depth !== undefined && capacity)
    return {
      ...load(depth, 'queued'),
      figure: `${shortCount(depth)}/${shortCount(capacity)}`,
      fullness: depth / capacity,
    };
  if (depth !== undefined) return load(depth, 'queued');
  if (openGroups !== undefined) return load(openGroups, 'open');
  if (delayed !== undefined) return load(delayed, 'delayed');
  return unsettled === undefined ? undefined : load(unsettled, 'unsettled');
}

/** The latest snapshot, and what can be told from it and those before it. */
export class View {
  readonly nodes: readonly FlowGraphNode[];
  private readonly places: ReadonlyMap<string, number>;

  constructor(
    readonly snapshot: Snapshot,
    readonly history: History,
  ) {
    this.nodes = snapshot.graph.nodes;
    this.places = new Map(this.nodes.map(({ id }, index) => [id, index]));
  }

  node(id: string): FlowGraphNode | undefined {
    return this.nodes[this.places.get(id) ?? -1];
  }

  counter({ id }: FlowGraphNode, name: 'received' | 'sent' | 'failed'): Counter {
    const place = this.places.get(id)!;
    return ({ graph }) => graph.nodes[place]![name];
  }

  rateOn(edges: readonly number[]): number {
    return this.history.rate(({ graph }) => edges.reduce((sum, index) => sum + graph.edges[index]!.count, 0));
  }

  /** A word for a node that takes no messages. */
  haltOf({ id, running }: FlowGraphNode): string | undefined {
    const state = this.snapshot.health.sources.find((source) => source.id === id)?.state;
    if (state !== undefined) return state === 'running' ? undefined : state;
    return running === false ? 'stopped' : undefined;
  }

  toneOf(node: FlowGraphNode): Tone {
    const fresh = this.snapshot.failures.filter(({ step, age }) => step === node.id && age < FRESH_FAILURE);
    if (this.haltOf(node) === 'failing' || fresh.some(({ outcome }) => outcome !== 'handled')) return 'bad';
    return (loadOf(node)?.fullness ?? 0) >= NEARLY_FULL ? 'warn' : 'calm';
  }
}
