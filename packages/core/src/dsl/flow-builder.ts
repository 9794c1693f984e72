import { OutletPort } from '../flow/definition.js';
import { check } from '../util/check.js';
import { GroupingSteps } from './builder/grouping-steps.js';
import { optionsOf } from './builder/step-list.js';
import type { EndpointSpec } from './endpoint-spec.js';
import { IntegrationFlow } from './integration-flow.js';
import type { Configurer } from './types.js';

/** A flow under construction that takes `In`, and whose payload is now a `P`. Each call gives a new builder. */
export class FlowBuilder<In, P> extends GroupingSteps<In, P> {
  /** Names the flow. The ids of its steps begin with the name. */
  named(name: string): FlowBuilder<In, P> {
    return this.derive({ ...this.draft, name: check.text("A flow's name", name) });
  }

  /** Finishes the flow, for `context.register`. */
  get(): IntegrationFlow<In, P> {
    return new IntegrationFlow(this.define());
  }

  /**
   * Finishes the flow as one that can be read with `for await`, once it is registered and started. It goes only as fast
   * as it is read, and a message settles when the loop asks for the next.
   */
  toAsyncIterable(configure?: Configurer<EndpointSpec>): IntegrationFlow<In, never> & AsyncIterable<P> {
    const port = new OutletPort();
    const flow = this.add<never>({ kind: 'toAsyncIterable', port, options: optionsOf(configure) }).get();
    return Object.assign(flow, { [Symbol.asyncIterator]: () => port.read() as AsyncIterator<P> });
  }
}
