import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/qemu/*.long.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    testTimeout: 3_600_000,
  },
});
