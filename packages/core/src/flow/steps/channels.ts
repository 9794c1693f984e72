import type { Channel } from '../../channel/channel.js';
import { Entrance } from '../../endpoint/pass-through.js';
import { aside } from '../../message/receipt.js';
import { takesOver } from '../channel-registry.js';
import { FlowDefinition, type Step } from '../definition.js';
import { regionsAt, UNSPLIT_SEQUENCE } from '../region.js';
import type { StepCompilers, Tail, Wiring } from '../wiring.js';

/** Sends the tails to a channel, and gives the tail by which the flow may go on from it. */
function through(channel: Channel, tails: readonly Tail[], wiring: Wiring): Tail {
  const regions = regionsAt(tails);
  wiring.join(tails, channel, channel);
  const reader = wiring.readerOf(channel, regions);
  for (const region of regions) region.mix();
  // A hop in an inner split interrupts the outer ones where that split is gathered.
  regions.at(-1)?.addHop(reader.outlet, () => takesOver(channel));
  return reader;
}

/** Steps that are used in two places must not read one channel, or each would take messages that are meant for the other. */
function ownChannel(step: Step<'channel' | 'publishSubscribe'>, wiring: Wiring): Channel {
  const { channel: ref } = step;
  const isReused = [...wiring.compilation.topology.units.values()].some((unit) => unit.channelReaders.has(step));
  if (!isReused) return wiring.channel(ref);
  const name = typeof ref === 'string' ? ref : ref.name;
  if (name === undefined) return wiring.channel(Object.create(ref as object) as typeof ref);
  wiring.fault(
    `The steps after the channel '${name}' are used in two places, which would take each other's messages. Leave the channel unnamed, or start the shared flow from it.`,
  );
  return wiring.channel(ref);
}

export const CHANNEL_STEPS: StepCompilers<'channel' | 'to' | 'publishSubscribe'> = {
  channel(step, tails, wiring) {
    const reader = through(ownChannel(step, wiring), tails, wiring);
    return [{ ...reader, step }];
  },

  to({ target }, tails, wiring) {
    const channel = target instanceof FlowDefinition ? wiring.use(target).input : wiring.channel(target);
    if (channel === undefined) {
      wiring.fault(
        `'${wiring.unit.name}' sends to a flow that starts from a source. Start that one with IntegrationFlow.of() or from a channel.`,
      );
      return [];
    }
    wiring.unit.channels.add(channel);
    wiring.join(tails, channel, channel);
    return [];
  },

  publishSubscribe(step, tails, wiring) {
    const { channel: spec, subscribers, options } = step;
    const channel = ownChannel(step, wiring);
    const entrance =
      options.errorChannel === undefined
        ? undefined
        : wiring.add('bridge', options, tails, (setup) => new Entrance(setup));
    const main = {
      ...through(channel, entrance ? [wiring.outletOf(entrance, regionsAt(tails))] : tails, wiring),
      step,
    };
    if (subscribers.length > 0) wiring.unit.channelReaders.add(step);
    const readers = subscribers.map((steps) => {
      const reader = wiring.readerOf(channel, []);
      const regions = spec.definition.applySequence ? [] : wiring.sideRegions(main.regions, reader.outlet);
      wiring.end(wiring.chain(steps, [{ ...reader, regions }]));
      return reader.outlet;
    });
    // When the flow goes on, its own result is the reply, and no aggregator waits for the subscribers.
    const mute = (): void => {
      for (const reader of readers) {
        const { next } = reader;
        reader.next = { accept: (payload, headers, receipt) => aside(next, payload, headers, receipt) };
      }
    };
    return [
      {
        ...main,
        regions: spec.definition.applySequence ? [...main.regions, UNSPLIT_SEQUENCE] : main.regions,
        onJoined: mute,
      },
    ];
  },
};
