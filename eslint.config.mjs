import path from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** What each top folder may import of the others: a whole folder, or one file. */
const IMPORTS = {
  access: ['components'],
  app: ['enforcer', 'access/names', 'model/keycloak/admin-login', 'model/keycloak/database'],
  components: ['model'],
  enforcer: [],
  guardrails: ['model'],
  model: ['enforcer/uris'],
  uma: ['app', 'components/admin', 'components/rules', 'components/servers', 'enforcer/uris', 'model'],
};
/** Inside these folders, each part imports only those after it. */
export const LAYERS = {
  components: ['docker', 'kubernetes', 'realm', 'rollout', 'admin', 'rules', 'servers'],
  model: ['check', 'prove', 'traps', 'decide', 'rules', 'conditions', 'declared', 'keycloak', 'text'],
};

/** Both are paths from the root. */
function mayImport(file, target) {
  const [[top, layer], [targetTop, targetLayer = 'index']] = [file.split('/'), target.split('/')];
  if (top !== targetTop) return IMPORTS[top].some((allowed) => `${target}/`.startsWith(`${allowed}/`));
  // The index is above the layers, and a loose file below them.
  const order = ['index', ...(LAYERS[top] ?? [])];
  const depth = (name) => (order.includes(name) ? order.indexOf(name) : order.length);
  return !LAYERS[top] || depth(layer.replace(/\.ts$/, '')) <= depth(targetLayer);
}

/** It resolves each path, which `no-restricted-imports` does not, so that no spelling gets past it. */
const folderOrder = {
  create(context) {
    const file = path.relative(import.meta.dirname, context.filename).replaceAll(path.sep, '/');
    return {
      'ImportDeclaration, ImportExpression, TSImportType, ExportAllDeclaration, ExportNamedDeclaration'({ source }) {
        if (!source?.value?.startsWith('.') || mayImport(file, path.posix.join(file, '..', source.value))) return;
        context.report({ node: source, message: 'Imports point one way: see docs/architecture.md.' });
      },
    };
  },
};

const pulumi = { regex: '^@pulumi/', message: 'This folder works without Pulumi.' };
const pure = 'model/ is pure: no files and no network.';
const io = { regex: '^(node:)?(fs|net|tls|dns|dgram|https?|http2|child_process)(/|$)|^(undici|pg)$', message: pure };

export default defineConfig(
  { ignores: ['**/dist', '**/.local'] },
  js.configs.recommended,
  {
    files: ['**/*.mjs', 'bin/*.js', 'guardrails/*.js', 'tests/deploy/**/*.js'],
    languageOptions: { globals: globals.node },
  },
  { files: ['bin/*.js', 'guardrails/*.js', 'tests/deploy/**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['**/*.ts', '**/*.mts'], extends: [ts.configs.strict] },
  {
    files: ['**/*.ts'],
    ignores: ['tests/!(bench)/**', 'uma/templates/**', '**/*.test.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-invalid-void-type': ['error', { allowAsThisParameter: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    files: ['tests/!(bench)/**'],
    rules: { '@typescript-eslint/no-non-null-assertion': 'off', '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['tests/**/*.ts'], rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] } },
  {
    // Keycloak runs policy scripts on Nashorn, which speaks ES5.
    files: ['**/scripts/*.js'],
    languageOptions: { ecmaVersion: 5, sourceType: 'script', globals: { $evaluation: 'readonly' } },
  },

  {
    files: Object.keys(IMPORTS).map((top) => `${top}/**/*.ts`),
    plugins: { folders: { rules: { order: folderOrder } } },
    rules: { 'folders/order': 'error' },
  },
  {
    files: ['{app,enforcer,components/admin,components/servers}/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [pulumi] }] },
  },
  {
    files: ['model/**/*.ts'],
    rules: {
      'no-restricted-imports': ['error', { patterns: [pulumi, io] }],
      'no-restricted-globals': ['error', { name: 'fetch', message: pure }],
    },
  },
);
