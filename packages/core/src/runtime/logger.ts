import { pino } from 'pino';
import { causeChain, textOf } from '../message/errors.js';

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
  if (given !== undefined) return { engine: given, steps: given };
  const engine = pino({ name: 'sluice', level: 'warn' }, process.stderr);
  return { engine, steps: engine.child({}, { level: 'debug' }) };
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
