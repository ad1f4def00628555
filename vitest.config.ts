import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.{ts,tsx}'],
    // Tests start browsers and compile real modules; these bounds only end a hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // Browser tests mostly wait, so two at once pay even on two cores.
    maxWorkers: 2,
  },
});
