import { createRequire } from 'node:module';
import type { pino } from 'pino';
import { causeChain, textOf } from '../message/errors.js';
import { ignore } from '../util/awaitable.js';
import { check } from '../util/check.js';

/** How severe a log entry is. */
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** The part of a pino logger that Sluice uses. */
export type Logger = Record<LogLevel, (fields: object, text: string) => void>;

export interface Loggers {
  readonly engine: Logger;
  /** For `.log()` steps, which the default logger always shows. */
  readonly steps: Logger;
}

export function createLoggers(given: Logger | undefined): Loggers {
  if (given !== undefined) {
    for (const level of ['warn', 'error'] as const) check.callback(`The logger's ${level}`, given?.[level]);
    return { engine: given, steps: given };
  }
  let target: Logger | undefined;
  const steps = loggerOf((level) => (fields, text) => (target ??= stderrLogger())[level](fields, text));
  return { engine: { ...steps, debug: ignore, info: ignore }, steps };
}

const LEVELS = { debug: 20, info: 30, warn: 40, error: 50 };

function loggerOf(method: (level: LogLevel) => Logger[LogLevel]): Logger {
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') };
}

/** Loads pino for the first entry and not before, since that takes longer than all the rest of starting. */
function stderrLogger(): Logger {
  try {
    return (createRequire(import.meta.url)('pino') as typeof pino)({ name: 'sluice', level: 'debug' }, process.stderr);
  } catch {
    // A bundle that is deployed with no node_modules gets the same lines without pino.
    return loggerOf((level) => (fields, msg) => {
      const entry = { level: LEVELS[level], time: Date.now(), pid: process.pid, name: 'sluice', ...fields, msg };
      process.stderr.write(
        `${JSON.stringify(entry, (_key, value: unknown) => (typeof value === 'bigint' ? String(value) : value))}\n`,
      );
    });
  }
}

/** An error as log fields. Only its text and stack: other properties often hold payloads or credentials. */
export function errorFields(error: unknown): { error: string; stack?: string } {
  const stack = (causeChain(error).at(-1) as Error | undefined)?.stack;
  return { error: maskPasswords(textOf(error)), ...(typeof stack === 'string' && { stack: maskPasswords(stack) }) };
}

/** Hides the password of any `scheme://user:password@host` in a text. */
export function maskPasswords(text: string): string {
  return text.replace(/(:\/\/[^\s:/@]{0,256}:)[^\s/]{1,1024}@/g, '$1***@');
}
