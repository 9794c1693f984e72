import type { StepCompilers } from '../wiring.js';
import { BRANCHING_STEPS } from './branching.js';
import { CHANNEL_STEPS } from './channels.js';
import { GROUPING_STEPS } from './grouping.js';
import { SIMPLE_STEPS } from './simple.js';

export const STEP_COMPILERS: StepCompilers = {
  ...SIMPLE_STEPS,
  ...CHANNEL_STEPS,
  ...BRANCHING_STEPS,
  ...GROUPING_STEPS,
};
