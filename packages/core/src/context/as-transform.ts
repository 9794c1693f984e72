import { Transform } from 'node:stream';
import { NoReplyError } from '../message/errors.js';

const NULL_REPLY = 'The flow replied with null, which a stream would take for its end. Filter it out, or wrap it.';

export function transformOf(request: (payload: unknown) => Promise<unknown>): Transform {
  return new Transform({
    objectMode: true,
    transform(chunk: unknown, _encoding, done) {
      request(chunk).then(
        (reply) => done(reply === null ? new TypeError(NULL_REPLY) : null, reply ?? undefined),
        (error: Error) => done(error instanceof NoReplyError ? null : error),
      );
    },
  });
}
