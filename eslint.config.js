import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** Core's folders, lowest first. Each may import only from those before it. */
const LAYERS = [
  ['util'],
  ['message'],
  ['runtime'],
  ['channel', 'store'],
  ['endpoint'],
  ['flow'],
  ['dsl'],
  ['adapter-kit', 'advice', 'decorators', 'events'],
  ['context'],
  ['diagram', 'opentelemetry'],
];

const forbid = (files, patterns) => ({
  files,
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});

const layerRules = LAYERS.flatMap((folders, level) => {
  const above = LAYERS.slice(level + 1).flat();
  const upwards =
    above.length === 0 ? [] : [{ regex: `^(\\.\\./)+(${above.join('|')})/`, message: 'Imports in core run one way.' }];
  const engine = {
    regex: '^(\\.\\./)+((channel|store|endpoint)/|flow/(?!definition))',
    allowTypeImports: true,
    message: 'The DSL builds flow definitions, and runs nothing.',
  };
  return folders.map((folder) =>
    forbid([`packages/core/src/${folder}/**`], folder === 'dsl' ? [...upwards, engine] : upwards),
  );
});

export default defineConfig(
  { ignores: ['**/dist/', '**/.scratch/', '**/fixtures/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['packages/*/src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  forbid(
    ['packages/*/src/**', 'packages/*/test/**', 'examples/**'],
    [
      {
        regex: '^@sluice/[a-z]+/(src|dist)|/core/src/',
        message: 'Use a public entry: @sluice/core or @sluice/core/adapter.',
      },
    ],
  ),
  layerRules,
  { files: ['**/test/**', 'test-support/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
