import type { Channel } from '../../channel/channel.js';
import { Enricher, Gateway } from '../../endpoint/gateway.js';
import type { Callback } from '../../endpoint/handler.js';
import { WireTap } from '../../endpoint/pass-through.js';
import { matchingCause, Route, Router, selecting, type ErrorClass } from '../../endpoint/router.js';
import { Link } from '../../runtime/link.js';
import type { Step, Steps } from '../definition.js';
import { keepsId, renaming } from '../loops.js';
import { Paths } from '../paths.js';
import { regionsAt, UNSPLIT_SEQUENCE } from '../region.js';
import type { StepCompilers, Tail, Wiring } from '../wiring.js';
import { typeOf } from './simple.js';

type RouterStep = Step<'route' | 'routeByException' | 'routeToRecipients'>;
type Mapping = readonly [key: unknown, steps: Steps];

function addRouter(
  step: RouterStep,
  callback: Callback,
  mappings: readonly Mapping[],
  tails: readonly Tail[],
  wiring: Wiring,
): Tail[] {
  const { kind, options, routing, fallback } = step;
  const router = wiring.add(
    typeOf(kind, callback),
    options,
    tails,
    (setup) => new Router(setup, wiring.callbackOf(setup.info, callback)),
  );
  router.routing = routing;
  router.hasOwnKeys = kind !== 'route';
  router.discover = discovery(router, wiring);
  const outer = regionsAt(tails);
  if (kind === 'routeToRecipients') outer.at(-1)?.multiply();
  const regions = routing.applySequence ? [...outer, UNSPLIT_SEQUENCE] : outer;
  const branch = (route: Route, steps: Steps, label: string | undefined): Tail[] =>
    wiring.chain(steps, [{ from: router, outlet: route, regions, label }]);
  const rejoining = mappings.flatMap(([key, steps], index) => {
    if (router.mappings.has(key))
      wiring.fault(`'${router.id}' maps the key ${labelOf(key)} twice. Remove one mapping.`);
    const route = new Route(index + 1);
    router.mappings.set(key, route);
    return branch(route, steps, kind === 'routeToRecipients' ? undefined : labelOf(key));
  });
  return fallback === undefined
    ? rejoining
    : [...rejoining, ...branch((router.fallback = new Route(0)), fallback, 'default')];
}

function labelOf(key: unknown): string {
  return typeof key === 'function' ? key.name : String(key);
}

/** Gives routes to the channels that messages name, and adds each to the graph when it is first used. */
function discovery(router: Router, { compilation, unit }: Wiring): Router['discover'] {
  const routes = new WeakMap<Channel, Route>();
  return (ref) => {
    const channel = compilation.topology.channels.find(ref);
    if (channel === undefined) return undefined;
    if (!routes.has(channel)) {
      const { topology } = compilation;
      if (router.awaited) topology.markAwaited([channel]);
      const renames = new Paths(topology.edges.filter(keepsId)).from([channel]).has(router);
      const route = Object.assign(new Route(channel.id), { next: renames ? renaming(channel) : channel });
      routes.set(channel, route);
      unit.edges.push({
        from: router,
        to: channel,
        kind: 'flow',
        label: undefined,
        renames,
        count: () => route.sent,
      });
    }
    return routes.get(channel);
  };
}

function addRequests(
  gateway: Gateway,
  { request, replyTimeout }: Step<'gateway' | 'enrich'>,
  tails: readonly Tail[],
  wiring: Wiring,
): Tail[] {
  if (request !== undefined) gateway.target = wiring.request(gateway, request, new Link());
  gateway.replyTimeout = replyTimeout ?? gateway.replyTimeout;
  return [wiring.outletOf(gateway, regionsAt(tails))];
}

export const BRANCHING_STEPS: StepCompilers<
  'route' | 'routeByException' | 'routeToRecipients' | 'wireTap' | 'gateway' | 'enrich'
> = {
  route: (step, tails, wiring) => addRouter(step, step.callback, step.mappings, tails, wiring),

  routeByException: (step, tails, wiring) =>
    addRouter(step, matchingCause(step.mappings.map(([type]) => type as ErrorClass)), step.mappings, tails, wiring),

  routeToRecipients: (step, tails, wiring) =>
    addRouter(
      step,
      selecting(step.recipients.map(({ selector }) => selector)),
      step.recipients.map(({ steps }, index) => [index, steps]),
      tails,
      wiring,
    ),

  wireTap({ steps, selector = () => true, options }, tails, wiring) {
    const tap = wiring.add('wireTap', options, tails, (setup) => new WireTap(setup, selector));
    tap.tap = wiring.side(tap, 'tap', steps, regionsAt(tails));
    return [wiring.outletOf(tap, regionsAt(tails))];
  },

  gateway: (step, tails, wiring) =>
    addRequests(
      wiring.add('gateway', step.options, tails, (setup) => new Gateway(setup)),
      step,
      tails,
      wiring,
    ),

  enrich(step, tails, wiring) {
    const enricher = wiring.add('enrich', step.options, tails, (setup) => new Enricher(setup));
    enricher.enriching = step.enriching;
    return addRequests(enricher, step, tails, wiring);
  },
};
