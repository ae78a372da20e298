import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['{packages,services,infra,scripts,test}/**/*.test.{ts,tsx}'],
    globalSetup: ['test/setup/command.ts', 'test/setup/services.ts'],
    // Test files mostly wait for the engine and for child processes, so two are worth it even on two cores.
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
