import { Channel } from '../channel/channel.js';
import { SourceEndpoint } from '../endpoint/source/source-endpoint.js';
import { compile } from '../flow/compiler.js';
import { FlowDefinition, type DefinedChannel } from '../flow/definition.js';
import { MESSAGE_HISTORY, type CompilerPlugin } from '../flow/plugin.js';
import { Topology } from '../flow/topology.js';
import type { FlowUnit } from '../flow/unit.js';
import type { StopReport } from '../runtime/events.js';
import { Host } from '../runtime/host.js';
import type { PollerDefinition } from '../runtime/poll-loop.js';
import type { Runtime } from '../runtime/runtime.js';
import { ignore } from '../util/awaitable.js';
import { passOnEndOfInput } from './end-of-input.js';
import { graphOf, type FlowGraph } from './graph.js';
import type { ContextState } from './health.js';
import { Lifecycle } from './lifecycle.js';

interface EngineOptions {
  readonly plugins: readonly CompilerPlugin[];
  readonly messageHistory: boolean;
  readonly defaultPoller: PollerDefinition | undefined;
}

/** For draining, and for waiting for a lock. */
export const DEFAULT_TIMEOUT = 30_000;
const FAILED_START_TIMEOUT = 1000;

/** A context's state, and the changes between its states. They happen one at a time. */
export class Engine {
  state: ContextState = 'new';
  /** Whether the sources are live too. The state is 'running' a little sooner, so that their handlers can send. */
  started = false;
  readonly runtime: Runtime;
  readonly topology: Topology;
  /** For the stores that the application opens itself. */
  readonly host: Host;
  private readonly flows: FlowDefinition[] = [];
  private readonly channels: DefinedChannel[] = [];
  /** Flows that were being undeployed when the context began to stop. */
  private readonly leaving: FlowUnit[] = [];
  private interruptUndeploy: () => void = ignore;
  private changes: Promise<unknown> = Promise.resolve();
  private starting: Promise<void> | undefined;
  private stopping: Promise<StopReport> | undefined;

  constructor(
    private readonly newRuntime: () => Runtime,
    { plugins, messageHistory, defaultPoller }: EngineOptions,
  ) {
    this.runtime = newRuntime();
    this.topology = new Topology(this.runtime, messageHistory ? [MESSAGE_HISTORY, ...plugins] : plugins, defaultPoller);
    this.host = new Host('context', this.runtime);
    this.runtime.requestStop = () => void this.stop(DEFAULT_TIMEOUT);
    this.runtime.events.on('sourceEnded', () => passOnEndOfInput(this.topology));
  }

  get sources(): SourceEndpoint[] {
    return [...this.topology.steps.values()].filter((node) => node instanceof SourceEndpoint);
  }

  register(item: FlowDefinition | DefinedChannel): void {
    if (this.state !== 'new') throw new Error('The context has already started. Use deploy() to add a flow.');
    if (item instanceof FlowDefinition) this.flows.push(item);
    else this.channels.push(item);
  }

  start(): Promise<void> {
    if (this.stopping !== undefined)
      return Promise.reject(new Error('A context that has stopped cannot start again. Make a new one.'));
    if (this.state === 'new') this.state = 'starting';
    return (this.starting ??= this.inTurn(async () => {
      try {
        const lifecycle = new Lifecycle(this.runtime, compile(this.topology, this.flows, this.channels, false));
        await lifecycle.startConsumers();
        if (this.state === 'starting') this.state = 'running';
        if (this.state === 'running') await lifecycle.startSources();
      } catch (error) {
        const shutDown = this.shutDown(FAILED_START_TIMEOUT);
        this.stopping ??= shutDown;
        await shutDown;
        throw error;
      }
      this.started = true;
      this.runtime.events.emit('started', undefined);
    }));
  }

  deploy(flow: FlowDefinition): Promise<(timeout: number) => Promise<StopReport>> {
    return this.inTurn(async () => {
      if (this.state !== 'running')
        throw new Error(
          `deploy() needs a running context, and this one is ${this.state}. Before the start, use register().`,
        );
      if (this.topology.units.has(flow)) throw new Error('This flow is already running in the context.');
      const compiled = compile(this.topology, [flow], [], true);
      const lifecycle = new Lifecycle(this.runtime, compiled);
      const unit = compiled.units[0]!;
      try {
        await lifecycle.startConsumers();
        await lifecycle.startSources();
      } catch (error) {
        await this.undeploy(unit, FAILED_START_TIMEOUT);
        throw error;
      }
      let undeploying: Promise<StopReport> | undefined;
      const undeploy = async (timeout: number): Promise<StopReport> =>
        (await this.inTurn(() => this.undeploy(unit, timeout))) ?? this.stopping!;
      return (timeout) => (undeploying ??= this.stopping ?? undeploy(timeout));
    });
  }

  async idle(): Promise<void> {
    const { activity } = this.runtime;
    await this.starting?.catch(ignore);
    await activity.until(() => activity.idle || this.state === 'stopped');
  }

  stop(timeout: number): Promise<StopReport> {
    if (this.stopping === undefined) this.state = 'stopping';
    this.interruptUndeploy();
    return (this.stopping ??= this.inTurn(() => this.shutDown(timeout)));
  }

  graph(): FlowGraph {
    if (this.topology.units.size > 0 || this.state === 'running') return graphOf(this.topology);
    const preview = new Topology(this.newRuntime(), [], this.topology.defaultPoller);
    compile(preview, this.flows, this.channels, false);
    return graphOf(preview);
  }

  private inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.changes.then(change);
    this.changes = result.catch(ignore);
    return result;
  }

  /** Gives no report if the context began to stop meanwhile, which then takes the flow down with the rest. */
  private async undeploy(unit: FlowUnit, timeout: number): Promise<StopReport | undefined> {
    const { topology } = this;
    const units = topology.goingWith(unit);
    const channels = topology.channelsOnlyOf(units);
    const readers = units.flatMap(({ subscriptions }) => subscriptions);
    // A shared input keeps its messages for its other readers. A channel that goes with the flow is drained.
    const { input } = unit;
    for (const reader of readers)
      if (reader.channel === input && !channels.includes(input)) await input.unsubscribe(reader);
    topology.remove(units);
    for (const channel of channels) channel.leaving = true;
    const activities = units.map(({ activity }) => activity);
    const lifecycle = new Lifecycle(this.runtime, { units, channels }, activities);
    const interruption = new Promise<void>((resolve) => (this.interruptUndeploy = resolve));
    const drained = this.stopping === undefined && (await lifecycle.drain(timeout, interruption));
    if (this.stopping !== undefined) return void this.leaving.push(...units);
    const report = await lifecycle.close(!drained, timeout);
    for (const reader of readers) await reader.channel.unsubscribe(reader);
    for (const channel of channels) topology.channels.remove(channel);
    return report;
  }

  private async shutDown(timeout: number): Promise<StopReport> {
    const { runtime, topology } = this;
    if (this.state === 'stopped') return { timedOut: false, held: [] };
    this.state = 'stopping';
    runtime.events.emit('stopping', undefined);
    const units = [...topology.units.values(), ...this.leaving];
    const channels = [...runtime.nodes].filter((node) => node instanceof Channel);
    const lifecycle = new Lifecycle(runtime, { units, channels });
    const drained = await lifecycle.drain(timeout);
    const report = await lifecycle.close(!drained, timeout);
    await this.host.close();
    runtime.scheduler.close();
    this.state = 'stopped';
    runtime.activity.changed.notify();
    runtime.events.emit('stopped', report);
    return report;
  }
}
