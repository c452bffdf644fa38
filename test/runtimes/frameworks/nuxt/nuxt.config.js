export default {
  compatibilityDate: '2026-01-01',
  telemetry: false,
  devtools: { enabled: false },
  sourcemap: false,
  // Tracing and copying the server's dependencies is the slowest part of a build, and they are installed here anyway.
  nitro: { externals: { trace: false } },
}
