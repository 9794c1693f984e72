import { SourceEndpoint } from '../endpoint/source/source-endpoint.js';
import type { Topology } from '../flow/topology.js';

/** Tells the steps that only ended sources can reach that no more will come, so that batches flush and iterables end. */
export async function passOnEndOfInput(topology: Topology): Promise<void> {
  const sources = [...topology.steps.values()].filter((node) => node instanceof SourceEndpoint);
  const fed = topology.downstreamOf(sources.filter((source) => !source.ended));
  const starved = [...topology.downstreamOf(sources.filter((source) => source.ended))].filter((node) => !fed.has(node));
  const listening = starved.filter((node) => node.awaitsEndOfInput);
  if (listening.length === 0) return;

  const { activity } = topology.runtime;
  const activities = [...new Set(starved.map((node) => node.activity))];
  const isQuiet = (): boolean => activities.every(({ running }) => running === 0);
  // A delayed message is input that is still to come, and a filling batch is one that can be sent now.
  const isOver = (): boolean =>
    isQuiet() &&
    (activities.every((each) => each === activity || each.pending === 0) ||
      listening.some((node) => node.canFlush && !node.abandoned));
  activity.expect(1);
  do await activity.until(isOver);
  while (
    listening.some((node) => !node.abandoned && node.flush()) ||
    !isOver() ||
    listening.some((node) => !node.abandoned && node.endInput())
  );
  activity.expect(-1);
}
