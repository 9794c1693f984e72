import { Fault } from '../message/errors.js';
import { suggestion } from '../util/suggest.js';
import type { Controllable } from './gate.js';

/** What a control bus takes: the id of a source or step, a dot, and what to do. */
export type ControlCommand = `${string}.${'start' | 'stop' | 'isRunning'}`;

/** A handler's function that carries out a command, and gives whether its endpoint is then running. */
export function controlling(endpoints: ReadonlyMap<string, Controllable>): (command: unknown) => Promise<boolean> {
  return async (command) => {
    const [, id, action] =
      /^@?(.+)\.(start|stop|isRunning)(?:\(\))?$/s.exec(typeof command === 'string' ? command : '') ?? [];
    if (id === undefined) throw new Fault('INVALID', "takes '<id>.start', '<id>.stop' or '<id>.isRunning'.");
    const endpoint = endpoints.get(id);
    if (endpoint === undefined) {
      const hint = suggestion(id, endpoints.keys()) || ' Give the step an id.';
      throw new Fault('INVALID', `knows no source or step with the id '${id.slice(0, 80)}'.${hint}`);
    }
    if (action !== 'isRunning') await endpoint.setRunning(action === 'start');
    return endpoint.running;
  };
}
