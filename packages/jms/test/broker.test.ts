// @needs activemq
// Every suite that needs a broker is run from here, so that they share one JVM.
import { afterAll, beforeAll, describe } from '@jest/globals';
import { consuming } from './suites/consuming.js';
import { gateways } from './suites/gateways.js';
import { javaClient } from './suites/java-client.js';
import { outages } from './suites/outages.js';
import { ActiveMq } from './support/activemq.js';

const broker = new ActiveMq();

beforeAll(() => broker.start(), 180_000);
afterAll(() => broker.dispose());

describe('with a Java JMS client', () => javaClient(broker));
describe('consuming', () => consuming(broker));
describe('gateways', () => gateways(broker));
describe('outages', () => outages(broker));
