import { textOf, type AdapterHost } from '@sluice/core/adapter';
import { backOff, pause, unlessAborted } from '../waiting.js';

const TRIES_TO_JOIN = 5;

/** A group that is changing, or a cluster that is new, can turn a join away, so only several failures fail a start. */
export async function joinGroup(host: AdapterHost, groupId: string, join: () => Promise<void>): Promise<void> {
  for (let failures = 1; !host.stopping.aborted; await pause(backOff(failures++), host.stopping)) {
    try {
      return await unlessAborted(join(), host.stopping);
    } catch (cause) {
      if (failures === TRIES_TO_JOIN)
        throw new Error(`'${host.id}' cannot join the group '${groupId}': ${textOf(cause)}`, { cause });
    }
  }
}
