// Stateful steps take an id that they know for a repeat. So a message that may pass a step twice needs another id.
import { Channel } from '../channel/channel.js';
import { derivedId } from '../message/ids.js';
import type { Stage } from '../message/receipt.js';
import { Paths } from './paths.js';
import type { Edge } from './unit.js';

export function renaming(stage: Stage, suffix = '@'): Stage {
  return {
    accept: (payload, headers, receipt) =>
      stage.accept(payload, { ...headers, id: derivedId(headers.id, suffix) }, receipt),
  };
}

export function keepsId({ kind, renames }: Edge): boolean {
  return kind !== 'error' && kind !== 'tap' && !renames;
}

function rename(edge: Edge, suffix?: string): void {
  edge.renames = true;
  edge.outlet!.next = renaming(edge.outlet!.next, suffix);
}

/** Renames messages at one edge of each loop: the last of the `added` ones that leads into a channel. */
export function markLoops(all: readonly Edge[], added: readonly Edge[]): void {
  const entrances = new Set(
    added.filter((edge) => edge.to instanceof Channel && edge.outlet !== undefined && keepsId(edge)),
  );
  const paths = new Paths(all.filter((edge) => keepsId(edge) && !entrances.has(edge)));
  for (const edge of entrances) {
    if (paths.from([edge.to]).has(edge.from)) rename(edge);
    else paths.add(edge);
  }
}

/** Renames the requests of a gateway whose message may go on to a step that its request has passed. */
export function markRevisits(all: readonly Edge[], added: readonly Edge[]): void {
  const requests = added.filter((edge) => edge.kind === 'request' && keepsId(edge));
  if (requests.length === 0) return;
  const paths = new Paths(all.filter(({ kind }) => kind !== 'error'));
  for (const request of requests) {
    const onward = all.filter(({ from, kind }) => from === request.from && kind === 'flow').map(({ to }) => to);
    const later = paths.from(onward);
    if ([...paths.from([request.to])].some((node) => later.has(node) && node.info.type !== 'null'))
      rename(request, `?${request.from.id}`);
  }
}
