// @needs kafka kcat
import { test } from '@jest/globals';
import { Conformance } from '@sluice/testing';
import { Scenario } from './support/scenario.js';

const cases = Conformance.source({
  async create() {
    const t = await Scenario.shared();
    const topic = await t.topic();
    await t.topic(1, `${topic}-dlt`);
    return {
      spec: () => t.source(topic),
      publish: (payloads) => t.publish(topic, payloads),
      deadLetters: async () => (await t.values(`${topic}-dlt`)) as string[],
    };
  },
});

for (const { name, run } of cases) test.concurrent(name, async () => run());
