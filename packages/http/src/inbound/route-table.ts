import { ConfigurationError } from '@sluice/core';
import { NOT_RUNNING, problem, type Answer, type Incoming } from './exchange.js';
import { segmentsOf, type PathPattern } from './path-pattern.js';

interface Address {
  readonly path: PathPattern;
  readonly methods: readonly string[];
}

/** An endpoint's place in a server. */
export interface Route extends Address {
  readonly id: string;
  /** It never rejects. */
  serve(request: Incoming, pathVariables: Record<string, string>): Promise<Answer>;
}

const REMEMBERED_ROUTES = 1000;

/** Finds the endpoint for each request. */
export class RouteTable {
  private routes: readonly Route[] = [];
  /** These answer 503, since a 404 would tell a client that trying again after a restart is no use. */
  private closed: readonly Address[] = [];

  add(route: Route): void {
    const rival = this.routes.find((other) => overlap(route, other));
    if (rival !== undefined)
      throw new ConfigurationError([
        `'${rival.id}' and '${route.id}' both serve ${route.path.text}. Give them different paths or methods.`,
      ]);
    this.routes = [...this.routes, route].sort((a, b) => a.path.rank.localeCompare(b.path.rank));
    this.closed = this.closed.filter((other) => !overlap(route, other));
  }

  remove(route: Route): void {
    this.routes = this.routes.filter((other) => other !== route);
    this.closed = [...this.closed, { path: route.path, methods: route.methods }].slice(-REMEMBERED_ROUTES);
  }

  /** Gives the answer, or nothing if no endpoint has this path and method. */
  serve(request: Incoming): Promise<Answer> | undefined {
    const segments = segmentsOf(request.url);
    if (segments === undefined) return undefined;
    const takes = ({ path, methods }: Address): boolean => methods.includes(request.method) && path.matches(segments);
    const route = this.routes.find(takes);
    const closed = this.closed.filter(takes);
    // A request for a closed /orders/new must not fall to an open /orders/{id}.
    if (closed.some(({ path }) => route === undefined || path.rank < route.path.rank))
      return Promise.resolve(NOT_RUNNING);
    return route?.serve(request, route.path.variablesIn(segments));
  }

  /** The answer to a request that no endpoint takes. */
  refuse({ url }: Incoming): Answer {
    const segments = segmentsOf(url);
    if (segments === undefined) return problem(400, 'The path is malformed.');
    const allowed = new Set(this.routes.flatMap(({ path, methods }) => (path.matches(segments) ? methods : [])));
    return allowed.size === 0 ? problem(404) : problem(405, undefined, { allow: [...allowed].join(', ') });
  }
}

function overlap(a: Address, b: Address): boolean {
  return a.path.shape === b.path.shape && a.methods.some((method) => b.methods.includes(method));
}
