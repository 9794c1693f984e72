import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { IntegrationContext, toMermaid } from '@sluice/core';
import { ROOT } from '../../test-support/index.js';
import { Barista } from '../cafe/domain.js';
import { cafeFlow } from '../cafe/flow.js';

test("the README's diagram is the Cafe's own", () => {
  const shown = /```mermaid\n([^]*?)\n```/.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))?.[1];
  expect(shown).toBe(toMermaid(new IntegrationContext().register(cafeFlow(new Barista())).graph()));
});
