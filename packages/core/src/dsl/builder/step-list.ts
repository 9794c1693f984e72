import type { EndpointOptions } from '../../endpoint/endpoint.js';
import { FlowDefinition, type FlowInput, type StepDefinition, type Steps } from '../../flow/definition.js';
import { kindOf } from '../../util/check.js';
import { EndpointSpec } from '../endpoint-spec.js';
import type { FlowBuilder } from '../flow-builder.js';
import { flowOf, sendingTo, type Branch } from '../references.js';
import { Spec } from '../spec.js';

interface Link {
  readonly step: StepDefinition;
  readonly previous: Link | undefined;
}

/** @internal */
export interface Draft {
  readonly name?: string | undefined;
  readonly input: FlowInput;
  /** Linked, so that adding a step copies nothing. */
  readonly last?: Link | undefined;
}

/** The steps so far of a flow that takes `In`, and whose payload is now a `P`. */
export class StepList<In, P> {
  /** Exists only in the type. */
  declare readonly '~yields': P;
  /** @internal */
  protected readonly draft: Draft;

  /** @internal */
  constructor(draft: Draft) {
    this.draft = draft;
  }

  /** @internal */
  protected derive<Out>(draft: Draft): FlowBuilder<In, Out> {
    return new (this.constructor as new (draft: Draft) => FlowBuilder<In, Out>)(draft);
  }

  /** @internal */
  protected add<Out>(step: StepDefinition): FlowBuilder<In, Out> {
    return this.derive({ ...this.draft, last: { step, previous: this.draft.last } });
  }

  /** @internal */
  protected define(): FlowDefinition {
    const steps: StepDefinition[] = [];
    for (let link = this.draft.last; link !== undefined; link = link.previous) steps.push(link.step);
    return new FlowDefinition(this.draft.name, this.draft.input, steps.reverse());
  }

  /** @internal A flow that has no input of its own is built in. Any other is sent to. */
  protected stepsOf(branch: Branch | string): Steps {
    if (Array.isArray(branch)) return branch as Steps;
    const built: unknown = typeof branch === 'function' ? branch(this.derive({ input: { kind: 'direct' } })) : branch;
    const flow = built instanceof StepList ? built.define() : flowOf(built);
    if (flow !== undefined)
      return flow.input.kind === 'direct' ? flow.steps : [{ kind: 'to', target: flow, options: {} }];
    if (typeof branch === 'function')
      throw new TypeError(
        `A sub-flow must return its builder, since each call gives a new one, but this one returned ${kindOf(built)}.`,
      );
    return [sendingTo('A sub-flow', branch)];
  }

  /** @internal */
  protected discardOf({ discard }: { readonly discard: Branch | undefined }): Steps | undefined {
    return discard && this.stepsOf(discard);
  }
}

/** Runs a step's configurer. An adapter's spec may have brought options of its own. */
export function configured<T extends EndpointSpec<object>>(
  blank: T,
  configurer: ((spec: T) => unknown) | undefined,
  callback?: unknown,
): T {
  return Spec.configure(callback instanceof EndpointSpec ? blank.withEndpoint(callback.endpoint) : blank, configurer);
}

export function optionsOf(
  configurer: ((spec: EndpointSpec) => unknown) | undefined,
  callback?: unknown,
): EndpointOptions {
  return configured(new EndpointSpec({}), configurer, callback).endpoint;
}
