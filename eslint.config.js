import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'
import { noImportCircle } from './scripts/no-import-circle.js'

/** Imports run one way: each folder of src, and the only ones that it may reach. */
const MAY_IMPORT = {
  text: [],
  headers: [],
  runtime: [],
  http: ['headers', 'runtime'],
  cors: ['text', 'headers'],
  adapters: ['headers', 'cors'],
  resources: ['text', 'cors'],
  routing: ['headers', 'http', 'cors', 'resources'],
  compile: ['text', 'http', 'cors', 'resources', 'routing'],
  sources: ['text', 'runtime', 'cors', 'resources', 'routing', 'compile'],
  proxy: ['headers', 'runtime', 'http', 'cors', 'resources', 'routing'],
  advice: ['text', 'headers', 'cors', 'resources', 'routing', 'compile', 'sources', 'proxy'],
  admin: ['text', 'headers', 'http', 'cors', 'routing', 'proxy'],
  server: ['runtime', 'http', 'resources', 'routing', 'compile', 'sources', 'proxy', 'admin'],
}
const FOLDERS = [...Object.keys(MAY_IMPORT), 'demo', 'cli']

const PACKAGES = {
  cors: { regex: '^(?!\\.|picomatch/)', message: 'The engine runs on any JavaScript platform.' },
}

const forbid = (files, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: patterns.filter(Boolean) }] },
})
const folders = (names) => `^(\\.\\./)+(${names.join('|')})/`

const layers = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const regex = folders(FOLDERS.filter((other) => other !== folder && !allowed.includes(other)))
  const message = `src/${folder} may import from: ${allowed.join(', ') || 'no other folder'}.`
  return forbid([`src/${folder}/**`], { regex, message }, PACKAGES[folder])
})

export default defineConfig(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  { files: ['config/demo/*.js', 'test/browser/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts', '**/*.cts'],
    extends: [typescript.configs.recommendedTypeChecked, typescript.configs.strict],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { corsway: { rules: { 'no-import-circle': noImportCircle } } },
    rules: {
      'corsway/no-import-circle': 'error',
      '@typescript-eslint/no-invalid-void-type': ['error', { allowAsThisParameter: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    // A CommonJS entry can import only with `require`, and can export types beside its function only in a namespace.
    files: ['**/*.cts'],
    rules: {
      '@typescript-eslint/no-require-imports': ['error', { allowAsImport: true }],
      '@typescript-eslint/no-namespace': ['error', { allowDeclarations: true }],
    },
  },
  ...layers,
  forbid(['conformance/**'], { regex: folders(['src']), message: 'The suite shares no code with what it judges.' }),
)
