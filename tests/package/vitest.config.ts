import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/package/*.long.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
