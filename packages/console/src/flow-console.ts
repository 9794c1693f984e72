import type { IntegrationContext } from '@sluice/core';
import { createHandler, type ConsoleHandler } from './handler.js';
import type { ConsoleOptions, ConsoleServerOptions } from './options.js';
import { serve, type ConsoleServer } from './server.js';

/** A live, read-only view of a context in the browser. */
export const FlowConsole = {
  /** Serves the page, on a free loopback port by default, until it is closed or the context stops. */
  serve: (context: IntegrationContext, options: ConsoleServerOptions = {}): Promise<ConsoleServer> =>
    serve(context, options),

  /** Gives a request handler to mount at any path of your own server. */
  handler: (context: IntegrationContext, options: ConsoleOptions = {}): ConsoleHandler =>
    createHandler(context, options),
};
