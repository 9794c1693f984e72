import { createHash } from 'node:crypto';
import type { FlowGraph, IntegrationContext } from '@sluice/core';
import { check, kindOf } from '@sluice/core/adapter';
import { FailureLog } from './failure-log.js';
import { layOut } from './layout/index.js';
import type { ConsoleOptions } from './options.js';
import type { Layout, Snapshot } from './snapshot.js';

/** Takes snapshots of a context. Between them it only notes failures, and has no timer. */
export class Monitor {
  readonly close: () => void;
  private readonly title: string;
  private readonly failures: FailureLog;
  private drawn: { readonly shape: string; readonly layout: Promise<Layout> } | undefined;

  constructor(
    private readonly context: IntegrationContext,
    { title = 'Sluice', showPayloads }: ConsoleOptions,
  ) {
    if (typeof context?.graph !== 'function')
      throw new TypeError(`The console shows an IntegrationContext, but got ${kindOf(context)}.`);
    this.title = check.text('title', title);
    this.failures = new FailureLog(showPayloads === true);
    this.close = context.events.on('failure', ({ error, outcome }) => this.failures.add(error, outcome));
  }

  async snapshot(knownShape: string | null): Promise<Snapshot> {
    const { context, title } = this;
    const graph = context.graph();
    const shape = shapeOf(graph);
    const time = performance.now();
    const snapshot = { title, time, graph, health: context.health(), failures: this.failures.recent(), shape };
    if (shape === knownShape) return snapshot;
    if (this.drawn?.shape !== shape) this.drawn = { shape, layout: layOut(graph) };
    return { ...snapshot, layout: await this.drawn.layout };
  }
}

function shapeOf({ nodes, edges }: FlowGraph): string {
  const parts = [
    nodes.map(({ id, type, flow }) => [id, type, flow]),
    edges.map(({ from, to, kind, label }) => [from, to, kind, label]),
  ];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}
