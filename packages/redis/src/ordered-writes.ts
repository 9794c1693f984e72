import type { MessageFunction } from '@sluice/core';
import type { MessageHandler } from '@sluice/core/adapter';

/** How many tracked writes of one step may await the server's answer at once. */
const PIPELINE = 1000;

/** Sends a command that has been prepared. */
export type Send = () => Promise<unknown> | undefined;

/** A handler that sends its commands in the order of their messages, however long each takes to prepare. */
export function orderedWrites<P>(prepare: MessageFunction<P, Promise<Send>>): MessageHandler<P, void> {
  let lastSent: Promise<unknown> = Promise.resolve();
  return {
    pipeline: PIPELINE,
    async handle(payload, headers) {
      const prepared = prepare(payload, headers);
      let answer: Promise<unknown> | undefined;
      const sent = Promise.allSettled([prepared, lastSent]).then(async () => void (answer = (await prepared)()));
      lastSent = sent;
      await sent;
      await answer;
    },
  };
}
