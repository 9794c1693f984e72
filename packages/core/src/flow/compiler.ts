import type { Channel } from '../channel/channel.js';
import { Entrance } from '../endpoint/pass-through.js';
import type { SourceOptions } from '../endpoint/source/contract.js';
import { SourceEndpoint } from '../endpoint/source/source-endpoint.js';
import { ConfigurationError } from '../message/errors.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { suggestion } from '../util/suggest.js';
import type { DefinedChannel, FlowDefinition, FlowInput } from './definition.js';
import { markLoops, markRevisits } from './loops.js';
import { STEP_COMPILERS } from './steps/index.js';
import type { Topology } from './topology.js';
import { FlowUnit } from './unit.js';
import { Wiring, type Compilation, type Tail } from './wiring.js';

/** What one call of the compiler has added to the graph. Nothing in it is open or subscribed yet. */
export interface Compiled {
  readonly units: readonly FlowUnit[];
  readonly channels: readonly Channel[];
}

/** Adds flows to the graph, or throws every fault at once and leaves the graph as it was. */
export function compile(
  topology: Topology,
  flows: readonly FlowDefinition[],
  channels: readonly DefinedChannel[],
  live: boolean,
): Compiled {
  return new Compiler(topology, live).run(flows, channels);
}

const SOURCE_OPTIONS = [
  'concurrency',
  'maxUnsettled',
  'retry',
  'beforeCommit',
  'afterCommit',
  'afterRollback',
] as const;

class Compiler implements Compilation {
  readonly faults: string[] = [];
  readonly finalizers: (() => void)[] = [];
  private readonly units: FlowUnit[] = [];

  constructor(
    readonly topology: Topology,
    readonly live: boolean,
  ) {}

  run(flows: readonly FlowDefinition[], standalone: readonly DefinedChannel[]): Compiled {
    const { topology, faults, units } = this;
    for (const spec of standalone)
      topology.pinned.add(topology.channels.declare(spec, () => `channel#${topology.pinned.size}`, faults));
    for (const flow of flows) this.include(flow).standsAlone = true;
    // The list grows as flows name others with `to`.
    for (const unit of units) this.wire(unit);
    const channels = topology.channels.unconfigured();
    for (const channel of channels) {
      topology.channels.configure(channel);
      topology.observe(channel);
    }
    for (const finalize of this.finalizers) finalize();
    const { edges } = topology;
    const added = units.flatMap((unit) => unit.edges);
    markLoops(edges, added);
    markRevisits(edges, added);
    topology.markAwaited(edges.filter(({ kind }) => kind === 'request').map(({ to }) => to));
    this.checkReaders(channels);
    for (const plugin of topology.plugins) faults.push(...(plugin.verify?.() ?? []));
    if (faults.length === 0) return { units, channels };
    for (const channel of topology.channelsOnlyOf(units)) topology.channels.remove(channel);
    topology.remove(units);
    throw new ConfigurationError([...new Set(faults)]);
  }

  include(flow: FlowDefinition): FlowUnit {
    const { topology } = this;
    const known = topology.units.get(flow);
    if (known !== undefined) return known;
    const name = flow.name ?? `flow#${topology.unnamedFlows++}`;
    const taken = [...topology.units.values()].some((unit) => unit.name === name);
    if (taken) this.faults.push(`Two flows are named '${name}'. Give each its own name.`);
    const unit = new FlowUnit(taken ? `${name}#${topology.unnamedFlows++}` : name, flow, topology.runtime.activity);
    topology.units.set(flow, unit);
    this.units.push(unit);
    const { input } = flow;
    if (input.kind !== 'source')
      unit.input = this.channel(unit, input.kind === 'channel' ? input.channel : `${unit.name}.input`);
    return unit;
  }

  channel(unit: FlowUnit, ref: AnyChannelRef): Channel {
    const channel = this.topology.channels.declare(ref, () => unit.nextId('channel'), this.faults);
    unit.channels.add(channel);
    return channel;
  }

  private wire(unit: FlowUnit): void {
    const { input, steps } = unit.definition;
    const wiring = new Wiring(this, unit, STEP_COMPILERS);
    const first =
      input.kind === 'source'
        ? this.source(wiring, input)
        : this.reader(wiring, input.kind === 'channel' ? input.options : {});
    wiring.end(wiring.chain(steps, [first]));
  }

  /** What `from(channel, e)` was given belongs to a step of its own that reads the channel. */
  private reader(wiring: Wiring, options: SourceOptions): Tail {
    const { name, input, definition } = wiring.unit;
    const tail = wiring.readerOf(input!, []);
    if (Object.keys(options).length === 0 && definition.steps.length > 0) return tail;
    const unusable = SOURCE_OPTIONS.filter((option) => option in options);
    if (unusable.length > 0) {
      this.faults.push(
        `'${name}' starts from a channel, so it cannot have a source's ${unusable.join(', ')}. Set it on the channel, or use an advice.`,
      );
    }
    return wiring.outletOf(
      wiring.add('bridge', options, [tail], (setup) => new Entrance(setup)),
      [],
    );
  }

  private source(wiring: Wiring, { source, options }: Extract<FlowInput, { kind: 'source' }>): Tail {
    const { topology } = this;
    const info = wiring.infoOf('source', source.type, options);
    const replacement = topology.plugins
      .map((plugin) => plugin.replaceSource?.(info))
      .find((spec) => spec !== undefined);
    const settings = { ...options, defaultPoller: topology.defaultPoller, ...(replacement && { poller: undefined }) };
    const node = new SourceEndpoint(info, topology.runtime, replacement ?? source, settings);
    if (options.advice !== undefined)
      this.faults.push(`'${node.id}' is a source, and takes no advice. Use retry() on it, or advise a step.`);
    wiring.adopt(node, options);
    topology.controllables.set(node.id, node);
    for (const label of ['beforeCommit', 'afterCommit', 'afterRollback'] as const) {
      for (const listener of options[label] ?? []) {
        if (typeof listener === 'function') continue;
        const to = wiring.channel(listener);
        wiring.unit.edges.push({ from: node, to, kind: 'tap', label, count: () => to.received });
      }
    }
    return wiring.outletOf(node, []);
  }

  private checkReaders(channels: readonly Channel[]): void {
    const { topology } = this;
    const read = new Set(
      [...topology.units.values()].flatMap((unit) => unit.subscriptions.map(({ channel }) => channel)),
    );
    for (const channel of channels) {
      if (read.has(channel) || topology.channels.mayGoUnread(channel) || topology.pinned.has(channel)) continue;
      const hint =
        suggestion(
          channel.id,
          [...read].map(({ id }) => id),
        ) || ' Add a flow from it, or make it a queue.';
      this.faults.push(`Nobody reads the channel '${channel.id}'.${hint}`);
    }
  }
}
