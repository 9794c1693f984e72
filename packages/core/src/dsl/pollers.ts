import { Cron } from 'croner';
import { textOf } from '../message/errors.js';
import type { PollerDefinition, Transaction } from '../runtime/poll-loop.js';
import { check } from '../util/check.js';
import { Spec } from './spec.js';

/** When to poll, and how much. */
export class PollerSpec extends Spec<PollerDefinition> {
  /** Milliseconds before the first poll. */
  initialDelay(delay: number): this {
    return this.with({ initialDelay: check.duration('initialDelay', delay) });
  }

  /** The most messages that one poll takes. The default is 1 for a source, and all there are for a queue. */
  maxMessagesPerPoll(count: number): this {
    return this.with({ maxMessagesPerPoll: check.count('maxMessagesPerPoll', count, 0) });
  }

  /** Runs each of a source's messages, from its receipt to its settlement, inside your own transaction. */
  transactional(transaction: Transaction): this {
    return this.with({ transaction: check.callback('transactional', transaction) });
  }
}

/** Schedules for sources, and for pacing a queue's consumer. Polls never overlap. */
export const Pollers = {
  /** Polls at once, then `delay` milliseconds after each poll ends. */
  fixedDelay(delay: number, initialDelay = 0): PollerSpec {
    check.duration('fixedDelay', delay);
    return new PollerSpec({ next: (now, previous) => (previous === undefined ? now : now + delay) }).initialDelay(
      initialDelay,
    );
  },

  /** Polls at once, then every `period` milliseconds. Polls that were missed are not made up for. */
  fixedRate(period: number, initialDelay = 0): PollerSpec {
    check.duration('fixedRate', period);
    return new PollerSpec({
      next: (now, previous) => (previous === undefined ? now : Math.max(previous + period, now)),
    }).initialDelay(initialDelay);
  },

  /** Polls by a cron expression of five fields, or six with seconds first, in an IANA time zone or the system's. */
  cron(expression: string, timeZone?: string): PollerSpec {
    let cron: Cron;
    try {
      cron = new Cron(check.text('cron', expression).replaceAll('?', '*'), { timezone: timeZone });
      cron.nextRun();
    } catch (cause) {
      throw new TypeError(
        `Pollers.cron cannot use '${expression}'${timeZone ? ` in '${timeZone}'` : ''}: ${textOf(cause)}`,
        { cause },
      );
    }
    return new PollerSpec({ next: (now, previous) => cron.nextRun(new Date(Math.max(now, previous ?? 0)))?.getTime() });
  },
};
