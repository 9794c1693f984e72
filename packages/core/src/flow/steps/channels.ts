import type { Channel } from '../../channel/channel.js';
import { aside } from '../../message/receipt.js';
import { takesOver } from '../channel-registry.js';
import { FlowDefinition } from '../definition.js';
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

export const CHANNEL_STEPS: StepCompilers<'channel' | 'to' | 'publishSubscribe'> = {
  channel: ({ channel }, tails, wiring) => [through(wiring.channel(channel), tails, wiring)],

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

  publishSubscribe({ channel: spec, subscribers }, tails, wiring) {
    const channel = wiring.channel(spec);
    const main = through(channel, tails, wiring);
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
