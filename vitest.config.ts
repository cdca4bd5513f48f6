import { defineConfig } from "vitest/config";

const timeouts = { testTimeout: 60_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      {
        test: {
          name: "product",
          include: ["test/**/*.test.ts"],
          exclude: ["test/package/**", "test/interop/**"],
          // Loading the server takes seconds, so a worker does it once for all its files.
          isolate: false,
          restoreMocks: true,
          globalSetup: "test/support/global-setup.ts",
          expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
          ...timeouts,
        },
      },
      {
        test: {
          name: "interop",
          include: ["test/interop/*.test.ts"],
          globalSetup: "test/support/global-setup.ts",
          expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
          testTimeout: 180_000,
          hookTimeout: 400_000,
        },
      },
      {
        test: {
          name: "package",
          include: ["test/package/*.test.ts"],
          testTimeout: 400_000,
          hookTimeout: 400_000,
        },
      },
    ],
  },
});
