// Spring's convention for requests over a list: the queue holds a UUID, the list of that name holds the request, and
// the list `<uuid>.reply` receives the answer.
import { Script } from '../connection/script.js';

/** On a cluster the id carries a hash tag. Nothing else passes, since the id names keys that are read and deleted. */
const CONVERSATION_ID = /^(?:\{.+\})?[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/is;

export const isConversationId = (text: string): boolean => CONVERSATION_ID.test(text);

export const replyKeyOf = (id: string): string => `${id}.reply`;

export const PUSH_EXPIRING = new Script(`
redis.call('LPUSH', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])`);
