import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/release/*.long.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    testTimeout: 900_000,
  },
});
