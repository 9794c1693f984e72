/** @jest-config-loader esbuild-register */
import type { Config } from 'jest';

const config: Config = {
  testMatch: ['<rootDir>/**/test/**/*.test.ts'],
  modulePathIgnorePatterns: ['/dist/', '/.scratch/'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '<rootDir>/test-support/esbuild-transform.js' },
  moduleNameMapper: {
    '^@sluice/core/([a-z]+)$': '<rootDir>/packages/core/src/$1.ts',
    '^@sluice/([a-z]+)$': '<rootDir>/packages/$1/src/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.ts', '$1.js'],
  },
  // Generous, because tests wait for conditions: only a failing one takes this long.
  testTimeout: 60_000,
  maxWorkers: 2,
  workerIdleMemoryLimit: '1GB',
};

export default config;
