import { Transform } from 'node:stream';
import { NoReplyError } from '../message/errors.js';

export function transformOf(request: (payload: unknown) => Promise<unknown>): Transform {
  return new Transform({
    objectMode: true,
    transform(chunk: unknown, _encoding, done) {
      request(chunk).then(
        // A stream would take null for its end.
        (reply) => done(null, reply ?? undefined),
        (error: Error) => done(error instanceof NoReplyError ? null : error),
      );
    },
  });
}
