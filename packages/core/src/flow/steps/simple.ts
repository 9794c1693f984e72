import { ClaimCheckIn, ClaimCheckOut } from '../../endpoint/claim-check.js';
import { controlling } from '../../endpoint/control-bus.js';
import type { Endpoint, EndpointOptions, EndpointSetup } from '../../endpoint/endpoint.js';
import { Filter } from '../../endpoint/filter.js';
import { FluxTransform } from '../../endpoint/flux-transform.js';
import type { Callback } from '../../endpoint/handler.js';
import { computeAll, HeaderEnricher, HeaderFilter } from '../../endpoint/headers.js';
import { Outlet } from '../../endpoint/outlet.js';
import { Bridge, LogStep } from '../../endpoint/pass-through.js';
import { PlainStep } from '../../endpoint/plain-step.js';
import { OutboundEndpoint, ServiceActivator } from '../../endpoint/service-activator.js';
import { Transformer } from '../../endpoint/transformer.js';
import { validating } from '../../endpoint/validator.js';
import type { Step } from '../definition.js';
import { regionsAt } from '../region.js';
import type { StepCompilers, Tail, Wiring } from '../wiring.js';

/** An adapter names the step after itself. */
export function typeOf(kind: string, callback: Callback): string {
  return typeof callback === 'function' ? kind : callback.type;
}

/** Adds a step with one way out. */
function single(
  type: string,
  options: EndpointOptions,
  tails: readonly Tail[],
  wiring: Wiring,
  create: (setup: EndpointSetup) => Endpoint,
): Tail[] {
  return [wiring.outletOf(wiring.add(type, options, tails, create), regionsAt(tails))];
}

/** Adds a step that calls something: a plain one, unless it has more to do than call a function. */
function calling(
  { kind, callback: own, options }: Step<'transform' | 'filter' | 'handle'>,
  tails: readonly Tail[],
  wiring: Wiring,
  create: (setup: EndpointSetup, callback: Callback) => Endpoint,
  mayBePlain = true,
): Tail {
  const endpoint = wiring.add(typeOf(kind, own), options, tails, (setup) => {
    const callback = wiring.callbackOf(setup.info, own);
    const isPlain = mayBePlain && typeof callback === 'function' && setup.options.advice === undefined;
    return isPlain ? new PlainStep(setup, kind, callback) : create(setup, callback);
  });
  return wiring.outletOf(endpoint, regionsAt(tails));
}

const droppable = (tails: Tail[]): Tail[] => tails.map((tail) => ({ ...tail, mayDrop: true }));

type Kinds =
  | 'transform'
  | 'handle'
  | 'filter'
  | 'validate'
  | 'enrichHeaders'
  | 'headerFilter'
  | 'log'
  | 'bridge'
  | 'controlBus'
  | 'claimCheckIn'
  | 'claimCheckOut'
  | 'fluxTransform'
  | 'toAsyncIterable';

export const SIMPLE_STEPS: StepCompilers<Kinds> = {
  transform: (step, tails, wiring) => [
    calling(step, tails, wiring, (setup, callback) => new Transformer(setup, callback)),
  ],

  handle: (step, tails, wiring) =>
    droppable([
      calling(
        step,
        tails,
        wiring,
        (setup, callback) =>
          new (typeof callback === 'function' ? ServiceActivator : OutboundEndpoint)(setup, callback),
      ),
    ]),

  filter(step, tails, wiring) {
    const { discard, throwOnRejection = false } = step;
    const create = (setup: EndpointSetup, callback: Callback): Filter =>
      Object.assign(new Filter(setup, callback), { throwOnRejection });
    const tail = calling(step, tails, wiring, create, discard === undefined && !throwOnRejection);
    if (discard !== undefined) (tail.from as Filter).discard = wiring.side(tail.from, 'discard', discard, tail.regions);
    return [tail];
  },

  validate: ({ schema, options }, tails, wiring) =>
    single('validate', options, tails, wiring, (setup) => new Transformer(setup, validating(schema))),

  enrichHeaders: ({ values = {}, callback = computeAll(values), overwrite = false, options }, tails, wiring) =>
    single(typeOf('enrichHeaders', callback), options, tails, wiring, (setup) =>
      Object.assign(new HeaderEnricher(setup, wiring.callbackOf(setup.info, callback)), { overwrite }),
    ),

  headerFilter: ({ patterns, options }, tails, wiring) =>
    single('headerFilter', options, tails, wiring, (setup) => new HeaderFilter(setup, patterns)),

  log: ({ callback, level, options }, tails, wiring) =>
    single('log', options, tails, wiring, (setup) => Object.assign(new LogStep(setup, callback), { level })),

  bridge: ({ options }, tails, wiring) => single('bridge', options, tails, wiring, (setup) => new Bridge(setup)),

  controlBus: ({ options }, tails, wiring) =>
    droppable(
      single(
        'controlBus',
        options,
        tails,
        wiring,
        (setup) => new ServiceActivator(setup, controlling(wiring.compilation.topology.controllables)),
      ),
    ),

  claimCheckIn: ({ store, claims, options }, tails, wiring) =>
    single(
      'claimCheckIn',
      options,
      tails,
      wiring,
      (setup) => new ClaimCheckIn(setup, store ?? wiring.compilation.topology.claimChecks, claims),
    ),

  claimCheckOut: ({ store, claims, options }, tails, wiring) =>
    single(
      'claimCheckOut',
      options,
      tails,
      wiring,
      (setup) => new ClaimCheckOut(setup, store ?? wiring.compilation.topology.claimChecks, claims),
    ),

  fluxTransform({ transform, options }, tails, wiring) {
    // It holds an input until the next output, so an aggregator after it could not wait for a sequence to settle.
    return [
      wiring.outletOf(
        wiring.add('fluxTransform', options, tails, (setup) => new FluxTransform(setup, transform)),
        [],
      ),
    ];
  },

  toAsyncIterable({ port, options }, tails, wiring) {
    wiring.add('toAsyncIterable', options, tails, (setup) => new Outlet(setup, port));
    return [];
  },
};
