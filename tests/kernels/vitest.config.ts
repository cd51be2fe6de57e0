import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/kernels/*.long.ts', 'tests/boots/loader.test.ts'],
    env: { ZEROPAGE_ALL_KERNELS: '1' },
    globalSetup: 'tests/support/global-setup.ts',
    testTimeout: 3_600_000,
    hookTimeout: 3_600_000,
  },
});
