import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

/** Imports run one way: each folder names what it may not reach. */
const forbid = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
})
const folders = (...names) => `^(\\.\\./)+(${names.join('|')})/`

export default defineConfig(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  { files: ['config/demo/*.js', 'test/browser/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked, typescript.configs.strict],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-invalid-void-type': ['error', { allowAsThisParameter: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  forbid(['src/cors/**'], '^(?!\\./|\\.\\./text/|picomatch/|tldts$)', 'The engine runs on any JavaScript platform.'),
  forbid(['src/adapters/**'], '^\\.\\./(?!cors/)', 'An adapter knows only the engine.'),
  forbid(['src/resources/**'], '^\\.\\./(?!cors/|text/)', 'Resources know only the engine.'),
  forbid(['src/routing/**'], folders('sources', 'proxy', 'admin', 'server', 'cli'), 'Routing is pure.'),
  forbid(['src/sources/**'], folders('proxy', 'admin', 'server', 'cli'), 'A source only yields resources.'),
  forbid(['src/proxy/**'], folders('sources', 'admin', 'server', 'cli'), 'The proxy only reads a table.'),
  forbid(['conformance/**'], folders('src'), 'The suite shares no code with the engine that it judges.'),
)
