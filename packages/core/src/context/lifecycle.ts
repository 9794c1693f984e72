import type { Channel } from '../channel/channel.js';
import { Endpoint } from '../endpoint/endpoint.js';
import { SourceEndpoint } from '../endpoint/source/source-endpoint.js';
import type { Compiled } from '../flow/compiler.js';
import { ConfigurationError, textOf } from '../message/errors.js';
import type { Activity } from '../runtime/activity.js';
import type { StopReport } from '../runtime/events.js';
import { errorFields } from '../runtime/logger.js';
import type { GraphNode } from '../runtime/node.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Awaitable } from '../util/awaitable.js';

/** How long each stage after the drain may take: giving messages back, committing, closing. */
const CLOSING_TIME = 5000;

/** Brings some compiled flows up, and takes them down again. */
export class Lifecycle {
  readonly sources: SourceEndpoint[];
  private readonly steps: GraphNode[];
  private readonly channels: readonly Channel[];

  constructor(
    private readonly runtime: Runtime,
    private readonly compiled: Compiled,
    /** The work that taking them down waits for. */
    private readonly activities: readonly Activity[] = [runtime.activity],
  ) {
    const nodes = compiled.units.flatMap((unit) => unit.nodes);
    this.sources = nodes.filter((node) => node instanceof SourceEndpoint);
    this.steps = nodes.filter((node) => !(node instanceof SourceEndpoint));
    this.channels = compiled.channels;
  }

  get nodes(): GraphNode[] {
    return [...this.sources, ...this.steps, ...this.channels];
  }

  /** Opens everything, and starts all that consumes. */
  async startConsumers(): Promise<void> {
    const { units } = this.compiled;
    for (const node of this.nodes) this.runtime.nodes.add(node);
    await everyOne([...this.nodes.map((node) => () => node.open()), ...units.flatMap((unit) => unit.openers)]);
    for (const phase of byPhase(this.steps)) await everyOne(phase.map((node) => () => node.start()));
    await everyOne(units.flatMap((unit) => unit.subscriptions.map((reader) => () => reader.channel.subscribe(reader))));
    await everyOne(this.channels.map((channel) => () => channel.start()));
  }

  async startSources(): Promise<void> {
    for (const phase of byPhase(this.sources)) await everyOne(phase.map((source) => () => source.start()));
  }

  /** Closes intake and lets the work finish. Says whether it did in time. */
  drain(timeout: number, interruption?: Promise<unknown>): Promise<boolean> {
    const drained = this.finishWork();
    return this.within(timeout, interruption === undefined ? drained : Promise.race([drained, interruption]));
  }

  /** Gives up what a drain has left, and closes it all. */
  async close(timedOut: boolean, timeout: number): Promise<StopReport> {
    const { nodes, sources, steps, channels } = this;
    const held = nodes.filter((node) => node.held > 0).map((node) => ({ step: node.id, count: node.held }));
    if (timedOut || held.length > 0) {
      const left = held.map(({ step, count }) => `${count} in '${step}'`).join(', ');
      const text = [
        timedOut && `Work was still running after ${timeout} ms.`,
        left && `Messages stay unacknowledged: ${left}.`,
      ];
      this.runtime.logger.warn({ timedOut, held }, text.filter(Boolean).join(' '));
    }
    const before = this.running;
    for (const node of [...steps, ...channels, ...sources]) node.abandon();
    await this.within(
      CLOSING_TIME,
      this.runtime.activity.untilSome(() => this.running <= before),
    );
    // Sources go first, since their last commits may need a step's connection.
    for (const stage of [sources, channels, steps])
      await this.within(
        CLOSING_TIME,
        this.quietly(stage, (node) => node.close()),
      );
    for (const node of nodes) this.runtime.nodes.delete(node);
    return { timedOut, held };
  }

  private get running(): number {
    return this.activities.reduce((sum, activity) => sum + activity.running, 0);
  }

  private async finishWork(): Promise<void> {
    const { sources, steps, channels } = this;
    const { activity } = this.runtime;
    for (const node of [...steps, ...channels]) node.host.beginStopping();
    // Not awaited yet: a source may be waiting for the very work that is about to be flushed.
    const intakeClosed = (async (): Promise<void> => {
      for (const phase of byPhase(sources).reverse()) await this.quietly(phase, (source) => source.stop());
    })();
    await Promise.all([intakeClosed, this.quietly([...channels, ...steps], (node) => node.stop())]);
    do await activity.until(() => this.running === 0);
    while (steps.some((step) => !step.abandoned && (step.flush() || step.endInput())));
    // A flow that stays may still be at work on these sources' messages.
    const areHeldHere = [...steps, ...channels].some((node) => node.held > 0);
    await activity.until(
      () => areHeldHere || activity.running === 0 || sources.every(({ unsettled }) => unsettled === 0),
    );
  }

  private async quietly<N extends GraphNode>(nodes: readonly N[], act: (node: N) => Awaitable<void>): Promise<void> {
    await Promise.all(
      nodes.map(async (node) => {
        try {
          await act(node);
        } catch (error) {
          this.runtime.logger.warn({ step: node.id, ...errorFields(error) }, `Stopping '${node.id}' failed.`);
        }
      }),
    );
  }

  /** On real time as well as the context's, so that a virtual clock that nobody advances cannot hang a stop. */
  private within(timeout: number, work: Promise<unknown>): Promise<boolean> {
    const { scheduler } = this.runtime;
    return new Promise((resolve) => {
      const finish = (done: boolean): void => {
        clearTimeout(real);
        scheduler.cancel(virtual);
        resolve(done);
      };
      const real = setTimeout(finish, Math.min(Math.max(timeout, 1), 2 ** 31 - 1), false);
      const virtual = scheduler.after(Math.max(timeout, 1), () => finish(false));
      void work.then(() => finish(true));
    });
  }
}

function byPhase<N extends GraphNode>(nodes: readonly N[]): N[][] {
  const phaseOf = (node: GraphNode): number =>
    node instanceof Endpoint || node instanceof SourceEndpoint ? (node.options.phase ?? 0) : 0;
  return [...new Set(nodes.map(phaseOf))]
    .sort((a, b) => a - b)
    .map((phase) => nodes.filter((node) => phaseOf(node) === phase));
}

/** Runs all the tasks to their end, and then throws for all that failed. */
async function everyOne(tasks: readonly (() => Awaitable<void>)[]): Promise<void> {
  const results = await Promise.allSettled(tasks.map(async (task) => task()));
  const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as unknown] : []));
  const faults = new Set(
    errors.flatMap((error) => (error instanceof ConfigurationError ? error.faults : [textOf(error)])),
  );
  if (faults.size > 1) throw new ConfigurationError([...faults]);
  if (errors.length > 0) throw errors[0];
}
