export { FlowConsole } from './flow-console.js';
export type { ConsoleHandler } from './handler.js';
export type { ConsoleOptions, ConsoleServerOptions } from './options.js';
export type { ConsoleServer } from './server.js';
