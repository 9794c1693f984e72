// @needs redis-server
import { conformanceSuites } from './support/conformance.js';
import { sharedRedis } from './support/redis.js';

conformanceSuites(sharedRedis());
