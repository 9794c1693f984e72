// @needs mongodb
// The server is slow to start, so these suites share one.
import { describe } from '@jest/globals';
import { changeStreamSuite } from './suites/change-stream.js';
import { conformanceSuite } from './suites/conformance.js';
import { inboundSuite } from './suites/inbound.js';
import { interruptionSuite } from './suites/interruption.js';
import { outboundSuite } from './suites/outbound.js';
import { storeSuite } from './suites/stores.js';
import { TestDatabase } from './support/database.js';

const database = new TestDatabase();

describe('conformance', () => conformanceSuite(database));
describe('stores', () => storeSuite(database));
describe('interrupted groups', () => interruptionSuite(database));
describe('inbound adapter', () => inboundSuite(database));
describe('change stream', () => changeStreamSuite(database));
describe('outbound', () => outboundSuite(database));
